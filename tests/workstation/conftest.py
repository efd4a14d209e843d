from functools import partial

import pytest

from tests.desks import Bench
from tests.servers import ServedBench


@pytest.fixture(params=["embedded", pytest.param("remote", marks=pytest.mark.long)])
def link(request):
    """A test that takes this runs over each kind of link: remotely as a member, unless it needs the operator."""
    name = "operator" if request.node.get_closest_marker("as_operator") else "ME"
    return Bench if request.param == "embedded" else partial(ServedBench, name=name)
