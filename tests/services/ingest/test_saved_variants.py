"""However a text file was saved, it gives the clean file's result or a message with the cause."""

import bz2
import lzma
import re

import pytest

from tests.shared.formats.samples import TABLES, TEXTS, contents
from tests.shared.formats.saved_variants import SAVED_VARIANTS


@pytest.mark.parametrize("variant", SAVED_VARIANTS)
@pytest.mark.parametrize("form", TEXTS)
def test_a_file_reads_alike_however_it_was_saved(read, form, variant):
    events, rejects = read(SAVED_VARIANTS[variant](TEXTS[form]))
    assert (contents(events), rejects) == (contents(read(TEXTS[form])[0]), [])
    assert len(events) == 3


@pytest.mark.parametrize("form", TEXTS)
def test_files_may_be_joined(read, form):
    events, rejects = read(TEXTS[form] * 2)
    assert (set(contents(events)), rejects) == (set(contents(read(TEXTS[form])[0])), [])


@pytest.mark.parametrize("delimiter", ";\t|")
@pytest.mark.parametrize("form", TABLES)
def test_a_table_with_decimal_commas_a_title_and_dotted_dates(read, form, delimiter):
    head, body = TEXTS[form].replace(",", delimiter).split("\n", 1)
    body = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", body.replace(".", ","))
    events, rejects = read(f"Time{delimiter}today\n{head.title()}\n{body}{delimiter * 3}\n")
    assert (contents(events), rejects) == (contents(read(TEXTS[form])[0]), [])


@pytest.mark.parametrize("form", ["observations", "beams"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("-4200", '"-4,200"'),
        lambda text: text.replace(",", ";").replace(".", ",").replace("-4200", "-4.200"),
    ],
)
def test_a_thousands_mark_is_never_taken_for_a_decimal_mark(read, form, save):
    events, rejects = read(save(TEXTS[form]))
    assert not events
    assert re.search("-4.200' could have a thousands mark", rejects[0].reason)


@pytest.mark.parametrize(
    ("plain", "doubtful"), [("946,479.4", "946,479"), ("946.479,4", "946.479")]
)
def test_a_number_with_both_marks_is_read_and_casts_doubt_on_a_lone_mark(read, plain, doubtful):
    rows = [f"2024-01-14 22:00:0{k};CÔTE;{cell}" for k, cell in enumerate((plain, doubtful))]
    (event,), (reject,) = read("\n".join(["epoch;sensor;range_m", *rows]))
    assert [sample.range_m for sample in event.track.samples] == [946_479.4]
    assert "could have a thousands mark" in reject.reason


def test_a_row_that_starts_like_a_comment_is_not_dropped_in_silence(read):
    events, (reject,) = read(TEXTS["weather"].replace("2024-02-12", "#note\n# a,b,c\n#N/A"))
    assert len(events) == 2
    assert reject.payload.startswith("#N/A,")


def test_tables_from_numpy_and_pandas(read):
    text = "# " + re.sub(r"(2554\d)", r"\1.0", TEXTS["observations"])
    assert contents(read(text)[0]) == contents(read(TEXTS["observations"])[0])


def test_a_label_whose_digits_are_grouped_by_a_space(read):
    text = TEXTS["observations"].replace(",2554", ",25\N{NO-BREAK SPACE}54")
    assert contents(read(text)[0]) == contents(read(TEXTS["observations"])[0])


def test_two_columns_of_one_name_must_agree_if_they_are_read(read):
    rows = "DATE,AP_AVG,F10.7_OBS,note,note,ap_avg\n2020-01-01,4,70,a,b,4\n2020-01-02,4,70,a,b,5\n"
    (event,), (reject,) = read(rows)
    assert [day.ap for day in event.bulletin.days] == [4]
    assert reject.reason == "AP_AVG: '4' differs from another column of this name"


def test_a_day_of_weather_given_twice_must_agree(read):
    events, (reject,) = read(TEXTS["weather"] + "2024-01-11,1,99\n")
    assert contents(events) == contents(read(TEXTS["weather"])[0])
    assert reject.reason.startswith("2024-01-11 is given above with other values")


@pytest.mark.parametrize("form", TABLES)
def test_a_header_alone_is_reported(read, form):
    events, (reject,) = read(TEXTS[form].partition("\n")[0])
    assert (events, reject.reason) == ([], "it holds no records")


def test_xml_is_read_in_the_code_page_that_it_declares(read):
    text = TEXTS["xml"].replace("UTF-8", "windows-1251").replace("CAFÉ", "МИР")
    assert read(text.encode("cp1251"))[0][0].element_set.name == "МИР <1> & CO"


def test_another_code_page_keeps_the_numbers_and_warns_of_the_names(read, caplog):
    events, _ = read(TEXTS["tle"].replace("CAFÉ", "МИР").encode("cp1251"))
    assert len(events) == 3
    assert "line 1 is not UTF-8" in caplog.text


@pytest.mark.parametrize(("pack", "name"), [(bz2.compress, "bzip2"), (lzma.compress, "xz")])
def test_another_compression_is_named(read, pack, name):
    _, (reject,) = read(pack(TEXTS["tle"].encode()))
    assert f"packed with {name}" in reject.reason
