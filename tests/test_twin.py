"""A twin's parameters and its file."""

import attrs
import pytest

import marketsim as ms
from marketsim.model import Population
from tests.markets import lattice


def test_a_saved_twin_comes_back_equal(tmp_path):
    twin = ms.Twin(name='Société "G" \\', lot=1e-6, daily_profile=[2, 1, 1.5], herding=1 / 3)
    twin.save(tmp_path / "twin.toml")
    assert ms.Twin.load(tmp_path / "twin.toml") == ms.Twin.load(tmp_path) == twin
    with pytest.raises(FileExistsError):
        twin.save(tmp_path / "twin.toml")


def test_a_typed_file_needs_only_what_differs(tmp_path):
    (tmp_path / "twin.toml").write_text('format_version = 1\nkind = "twin"\nprice = 20\n')
    assert ms.Twin.load(tmp_path / "twin.toml") == ms.Twin(price=20)


def test_each_loader_names_the_other(tmp_path):
    ms.Twin().save(tmp_path / "twin.toml")
    lattice().save(tmp_path / "model.toml")
    with pytest.raises(ValueError, match=r"holds a twin.*Twin\.load"):
        ms.Model.load(tmp_path / "twin.toml")
    with pytest.raises(ValueError, match=r"holds a model.*Model\.load"):
        ms.Twin.load(tmp_path / "model.toml")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('kind = "twin"\nherdin = 0.5', "did you mean 'herding'"),
        ('kind = "twins"', "kind must be one of"),
        ("volatility = 0.1", 'kind = "twin"'),
        ('kind = "twin"\n[[populations]]\nrate = 1', "missing depth, cancel_rate, size"),
        ('kind = "twin"\npopulations = [1]', "table of its parameters"),
        ('kind = "twin"\nprice = "high"', "price must be a number"),
    ],
)
def test_a_wrong_file_is_refused_with_its_fault(tmp_path, lines, message):
    (tmp_path / "twin.toml").write_text(f"format_version = 1\n{lines}\n")
    with pytest.raises(ValueError, match=message):
        ms.Twin.load(tmp_path / "twin.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": -1}, "volatility must be 0 or more"),
        ({"echo_share": 1}, "echo_share must be from 0 to 0.9"),
        ({"price": 0.01}, "price must be from 2"),
        ({"reveal_shift": 0.006}, "at most half a tick"),
        ({"taker_sizes": [5, 1]}, "rising order"),
        ({"populations": [{"rate": 1, "depth": 1, "cancel_rate": 0, "size": 1}]}, "resting"),
        ({"volatilty": 1}, "did you mean 'volatility'"),
    ],
)
def test_impossible_parameters_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        ms.Twin().replace(**changes)


@pytest.mark.parametrize("kind", [ms.Twin, Population])
def test_every_parameter_has_its_meaning(kind):
    assert [name for name in attrs.fields_dict(kind) if f" {name}: " not in kind.__doc__] == []


def test_a_twin_takes_a_finer_tick():
    twin = ms.Twin.example("SBER")
    finer = twin.replace(tick=0.001)
    assert (finer.tick, finer.reveal_shift) == (0.001, 0.0005)
    assert twin.replace(tick=0.05).reveal_shift == twin.reveal_shift
    with pytest.raises(ValueError, match="at most half a tick"):
        twin.replace(tick=0.001, reveal_shift=twin.reveal_shift)
