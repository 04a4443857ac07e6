import sys

import pytest

from ttcg_fast import check_gradient, minimize, minimize_batch


@pytest.mark.parametrize("name", ["jax", "torch"])
@pytest.mark.parametrize("call", [minimize, minimize_batch, check_gradient])
def test_a_missing_framework_gives_the_install_command(monkeypatch, call, name):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {name}"):
        call(lambda x: x @ x, [1.0], jac=name)
