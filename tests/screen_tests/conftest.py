import pytest

from tests.desks import Bench


@pytest.fixture(params=[Bench], ids=["embedded"])
def link(request):
    """A test that takes this runs over each kind of link."""
    return request.param
