"""Plots."""

from workstation.widgets.plots import axis


def test_an_axis_never_repeats_a_label():
    assert axis(50.10, 50.12, 5, "{:.2f}".format)[1] == ["50.10", "50.11", "50.12"]
    assert axis(0, 8, 5, "{:.0f}".format)[1] == ["0", "2", "4", "6", "8"]
    assert axis(3, 3, 5, "{:.0f}".format) == ([3], ["3"])
