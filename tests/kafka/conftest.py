import pytest

from tests.support.deployment import Deployment


@pytest.fixture
def deployment(kafka, postgresql, tmp_path):
    deployment = Deployment(kafka, postgresql, tmp_path)
    yield deployment
    deployment.close()
