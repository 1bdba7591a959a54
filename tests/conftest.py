import matplotlib
import matplotlib.pyplot as plt
import pytest

from propcore import _kernels

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(params=_kernels.instruction_sets())
def instruction_set(request):
    _kernels.use_instruction_set(request.param)
    yield request.param
    _kernels.use_instruction_set(_kernels.instruction_sets()[-1])
