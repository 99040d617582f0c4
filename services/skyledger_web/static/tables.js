// Sorts, filters and pages a table without loading the whole page again. The server does the work,
// so the same links and forms also work with no script.
import { fetchPage } from "./fetching.js";

const TYPING_PAUSE_MS = 200;
let typing;

async function show(table, query) {
  const receipt = table.closest(".receipt");
  const address = (receipt?.dataset.address ?? location.pathname) + query;
  table.dataset.query = query; // this also stops live updates, which would undo the reader's choice
  const fresh = (await fetchPage(address).catch(() => null))?.getElementById(table.id);
  if (table.dataset.query !== query) return;
  if (!fresh) return location.assign(address);
  const focused = document.activeElement.dataset.view;
  table.querySelector(".rows").replaceWith(fresh.querySelector(".rows"));
  const form = table.querySelector(".bar form");
  for (const old of form.querySelectorAll("[type=hidden]")) old.remove();
  form.append(...fresh.querySelectorAll(".bar [type=hidden]"));
  if (focused) {
    (table.querySelector(`[data-view="${focused}"]`) ?? table.querySelector(".scroller"))?.focus();
  }
  if (!receipt) history.replaceState(null, "", query);
}

function filter(form) {
  clearTimeout(typing);
  show(form.closest(".table"), `?${new URLSearchParams(new FormData(form))}`);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest(".table a[data-view]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  show(link.closest(".table"), link.search);
});

document.addEventListener("input", ({ target }) => {
  if (!target.matches(".table .bar input")) return;
  clearTimeout(typing);
  typing = setTimeout(filter, TYPING_PAUSE_MS, target.form);
});

document.addEventListener("submit", (event) => {
  if (!event.target.matches(".table .bar form")) return;
  event.preventDefault();
  filter(event.target);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input")) return;
  event.preventDefault();
  document.getElementById("search").focus();
});
