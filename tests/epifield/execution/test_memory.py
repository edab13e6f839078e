import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epifield import InputError
from epifield.execution import memory, require_memory


@pytest.mark.parametrize(
    ("size", "n_bytes"),
    [
        ("2GB", 2 * 10**9),
        (" 1.5 gib ", 3 * 2**29),
        ("512M", 512 * 10**6),
        ("1e6", 10**6),
        ("100 B", 100),
        (2e9, 2 * 10**9),
        (np.int64(5), 5),
    ],
)
def test_sizes(size, n_bytes):
    assert memory.parse_bytes(size) == n_bytes


@given(st.integers(1000, 10**14))
def test_a_printed_size_reads_back_to_three_digits(n_bytes):
    assert memory.parse_bytes(memory.format_bytes(n_bytes)) == pytest.approx(n_bytes, rel=0.005)


def test_what_cannot_fit_is_refused_with_both_sizes(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 8 * 10**9)
    require_memory(8 * 10**9, "the result", "use fewer steps")
    with pytest.raises(InputError, match=r"The result would need 12.5 GB .* 8 GB. Use fewer steps"):
        require_memory(12.5e9, "the result", "use fewer steps")


@pytest.mark.parametrize("n_bytes", [10**18, 2**5000, np.inf], ids=["huge", "overflow", "inf"])
def test_absurd_sizes_are_refused_on_this_machine(n_bytes):
    with pytest.raises(InputError, match="would need"):
        require_memory(n_bytes, "The exact chain", "Use fewer nodes.")
