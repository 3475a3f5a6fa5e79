"""Each kind of site and each way of writing it, against matrices that are built here with numpy."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe import Chain, free_energy, load_chain, models, observe
from certfe.chains import ExactMatrix
from certfe.chains.enclosed import Constant, rounded
from certfe.chains.operators import magnetic_moment, particle_number
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_observable, as_operator
from certfe.formats.hamiltonians.models import MODELS, defaults, formula
from certfe.formats.own.sweeps import fingerprint

quick = settings(max_examples=60, deadline=None, derandomize=True)
LADDER = "S(0).S(1) + S(0).S(2); S(0).S(2)"


def modes(count):
    lowering, sign = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    return [reduce(np.kron, [sign] * k + [lowering] + [np.eye(2)] * (count - k - 1)) for k in range(count)]


@quick
@given(st.lists(st.tuples(st.integers(0, 2), st.booleans(), st.booleans()), min_size=4, max_size=4), st.booleans())
def test_products_of_fermions_in_any_order(factors, spinful):
    c = modes(6 if spinful else 3)
    words, product = [], np.eye(len(c[0]))
    for site, creates, down in factors:
        words.append(f"c{'dag' * creates}_{{{site}{(',up', ',dn')[down] * spinful}}}")
        mode = c[2 * site + down if spinful else site]
        product = product @ (mode.T if creates else mode)
    chain = models.hubbard() if spinful else models.t_v()
    found = as_operator(f"(1 + 2i) {' '.join(words)} + h.c.", chain)
    expected = (1 + 2j) * product + (1 - 2j) * product.T
    assert np.array_equal(found.padded(1, len(product) // found.size).floats(), expected)


def test_a_string_passes_over_a_spin():
    chain = load_chain("(cdag_{i,1} c_{i+1,1} + h.c.) + n_{i,1} X_{i,2}")
    lowering, x, one = np.array([[0, 1], [0, 0]]), np.array([[0, 1], [1, 0]]), np.eye(2)
    hop = reduce(np.kron, [lowering.T, one, lowering, one])
    assert np.array_equal(chain.term.floats(), hop + hop.T + reduce(np.kron, [np.diag([0, 1]), x, one, one]))
    assert particle_number(chain) == ExactMatrix.diagonal([0, 0, 1, 1])
    assert magnetic_moment(chain) == ExactMatrix.diagonal([1, -1, 1, -1]) * Fraction(1, 2)


@pytest.mark.parametrize("q", [2, 3, 5, 7])
def test_clocks(q):
    z, x = np.diag(np.exp(2j * np.pi * np.arange(q) / q)), np.roll(np.eye(q), 1, axis=0)
    half = np.exp(0.4j) * np.kron(z.conj(), z) + np.kron(x @ z, x)
    chain = load_chain("(exp(0.4i) Z†_i Z_{i+1} + X_i Z_i X_{i+1}) + h.c.", dim=q)
    assert np.allclose(chain.term.floats(), half + half.conj().T, rtol=0, atol=1e-14)
    powers = [[np.linalg.matrix_power(a, k) for k in range(1, q)] for a in (z, x)]
    potts = -sum(np.kron(a, a.conj()) for a in powers[0]) - np.kron(sum(powers[1]), np.eye(q)) / 2
    assert np.allclose(models.potts(g="1/2", q=q).term.floats(), potts) and not models.potts(q=q).uncertainty


@pytest.mark.parametrize(
    ("text", "parameters", "options", "expected"),
    [
        ("-t (cdag_i c_{i+1} + h.c.) + V n_i n_{i+1}", {"t": 1, "V": 2}, {}, models.t_v(V=2)),
        ("-(c_i^† c_{i+1} + c^\\dagger_{i+1} c_i) + n(0) n(1)", {}, {}, models.t_v()),
        ("-(c†_j c_{j+1} - c_j c_{j+1} + h.c.)", {}, {}, load_chain("-XX")),
        ("-(bdag_i b_{i+1} + h.c.) + U/2 n_i (n_i - 1) - n_i", {"U": 4}, {"dim": 4}, models.bose_hubbard()),
        ("Omega/2 X - Delta n + V n_i n_{i+1}", {"Omega": 1, "Delta": 1, "V": 10}, {}, models.rydberg()),
        ("X/2 - (1 + Z)/2 + 10 (1 + Z0) (1 + Z1)/4", {}, {}, models.rydberg()),
        ("S_{i,1}.S_{i+1,1} + S_{i,2}.S_{i+1,2} + S_{i,1}.S_{i,2}", {}, {}, load_chain(LADDER)),
        ("S_{j,a}.S_{j-1,a} + S_{j,b}.S_{j+1,b} + S_{j,b}.S_{j,a}", {}, {}, models.ladder()),
        ("S.S + S(0).S(2); S.S", {}, {}, models.sawtooth()),
        ("J (1 + (-1)^i delta) S_j.S_{j+1}", {"J": 1, "delta": 0.2}, {}, load_chain("1.2 S.S; 0.8 S.S")),
        ("ZZ + (-1)^{i+1} X", {}, {}, load_chain("ZZ - X; ZZ + X")),
        ("S_i^z S_{i+1}^{z} + (S_i^+ S^{-}_{i+1} + h.c.)/2", {}, {}, models.heisenberg()),
        ("-(c†_{i↑} c_{i+1↑} + cdag_{i,dn} c_down_(i+1) + h.c.) + 4 nup_i n↓_i - 2 n", {}, {}, models.hubbard()),
        ("S.S + (S.S)^2", {}, {"spin": 1}, load_chain("√2 (cos(pi/4) S.S + sin(π/4) (S.S)^2)", spin=1)),
        ("S_{i,1}.S_{i,2} + S_{i,2}.S_{i+1,1}", {}, {"spin": "1/2,1"}, models.heisenberg(spin=["1/2", 1])),
        ("S.S", {}, {"spin": "1/2,1"}, models.mixed_spins()),
        ("b (1) ZZ + pi X + exp(1) Z(j)", {"b": -1, "pi": -1, "exp": 1, "j": 2}, {}, models.ising(h=-2)),
        ("t-J", {}, {}, models.t_j()),
        ("Bose-Hubbard", {}, {"dim": 3}, models.bose_hubbard(nmax=2)),
    ],
)
def test_spellings(text, parameters, options, expected):
    assert load_chain(text, parameters, **options) == expected


@pytest.mark.parametrize("name", MODELS)
def test_a_named_model_is_its_printed_formula(name):
    parameters = {key: Fraction(k + 2, 7) for k, key in enumerate(defaults(MODELS[name]))}
    sizes = dict.fromkeys(parameters.keys() & {"spin", "spin1", "spin2", "q", "nmax"}, 3)
    chain = MODELS[name](**parameters | sizes)
    parameters = {key: x for key, x in (parameters | sizes).items() if key not in ("nmax", "spin1", "spin2")}
    assert load_chain(formula(MODELS[name]).removeprefix("H = Σ"), parameters, dim=chain.dim) == chain
    assert getattr(models, name) is MODELS[name]


def test_named_models_keep_the_fingerprints_of_stored_sweeps():
    chains = models.j1j2(J2=0), models.xy(), models.xy(0), models.hubbard(U=0.3), models.heisenberg(0, 1, 1)
    assert [fingerprint(chain, "energy", [])[:8] for chain in chains] == [
        "h24906c2",
        "hd5b9ca0",
        "h2123c66",
        "h225bf53",
        "h92d54e6",
    ]


@pytest.mark.parametrize(
    ("text", "dim"),
    [
        ("-(exp(i pi/5) c†_i c_{i+2} + c_i c_{i+1} + h.c.)", 2),
        ("(c†_{i,s} c_{i+1,s} + h.c.)/cosh(1)", 4),
        ("(bdag_{i,0} b_{i+1,1} + h.c.) + n_{i,0}^2", 3),
    ],
)
def test_descriptions_read_back(text, dim):
    chain = load_chain(text, dim=dim)
    assert load_chain(re.search(r"\[(.*)\]", chain.description)[1], dim=dim) == chain


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("cos(0.3)", lambda m: m.cos(m.mpf(3) / 10)),
        ("sin(-7 pi/5) pi^2", lambda m: m.sin(-7 * m.pi / 5) * m.pi**2),
        ("tan(sqrt(2) - 1)/exp(-30)", lambda m: m.tan(m.sqrt(2) - 1) * m.exp(30)),
        ("sqrt(1 + sqrt(2)) log(3)^-2", lambda m: m.sqrt(1 + m.sqrt(2)) / m.log(3) ** 2),
        ("(1/(2 + exp(1 - 2i)) + h.c.)", lambda m: 2 * (1 / (2 + m.exp(1 - 2j))).real),
        (
            "tanh(arctan(2)) - sinh(1)/(1 + √2 + √3)",
            lambda m: m.tanh(m.atan(2)) - m.sinh(1) / (1 + m.sqrt(2) + m.sqrt(3)),
        ),
    ],
)
def test_a_number_with_no_exact_form_is_enclosed(text, value):
    chain = load_chain(f"({text}) ZZ")
    with mpmath.workprec(600):
        centre = chain.term.entries[0, 0, 1]
        error = abs(value(mpmath) - mpmath.mpf(centre.numerator) / centre.denominator)
        assert 0 < error <= mpmath.mpf(chain.uncertainty.numerator) / chain.uncertainty.denominator < 1e-48
    assert "enclosed" in chain.notes[0]
    assert chain.with_uncertainty(0) == chain and chain.with_uncertainty(1).uncertainty == 1 + chain.uncertainty


def test_special_angles_are_exact():
    for k in range(-13, 26):
        chain = load_chain(f"cos({k} pi/12) Z + sin(pi*{k}/12) X")
        assert not chain.uncertainty
        assert np.allclose(chain.term.floats()[0, ::2], [np.cos(k * np.pi / 12), np.sin(k * np.pi / 12)])


def test_rounding_covers_the_whole_interval_and_norm():
    matrix = ExactMatrix(2, (((i, j, 2), 4) for i in range(2) for j in range(2)))  # of norm 8√2
    total, error = rounded({(): ExactMatrix(2), (Constant("x", Fraction(0), Fraction(1)),): matrix})
    assert all(np.linalg.norm(total.floats() - x * matrix.floats(), 2) <= error <= 100 for x in (0, 1))


def test_model_files(tmp_path):
    kondo = load_chain(Path(__file__).parent / "samples" / "model-v2.toml")
    text = "-((1 + i)/sqrt(2) c†σ_(i,1) cσ_(i+1,1) + h.c.) + S_(i,1).S_(i,2)/2"
    assert kondo == load_chain(text, kind="t-J,spin") and (kondo.dim, kondo.group) == (6, 2)
    file = tmp_path / "m.json"
    file.write_text('{"dim": 2, "matrix": [["cos(x)", 0], [0, "-cos(x)"]], "parameters": {"x": 1}}')
    assert load_chain(file) == load_chain("cos(1) Z") and load_chain(file).sites[0].assumed
    assert as_operator("n", load_chain(file, kind="fermion")) == ExactMatrix.diagonal([0, 1])
    file.write_text('{"kind": "fermion", "matrix": [[0, 1], [1, 0]]}')
    with pytest.raises(BadInput, match="odd"):
        load_chain(file)
    with pytest.raises(BadInput, match="other sites"):
        as_observable(file, models.heisenberg())
    mixed = models.ladder(spin="1/2,1")
    np.save(tmp_path / "h.npy", mixed.term.floats())
    read = load_chain(tmp_path / "h.npy", spin="1/2,1")
    assert read.sites == mixed.sites and read.group == 2 and np.array_equal(read.term.floats(), mixed.term.floats())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("c_i + h.c.", {}, "odd"),
        ("n_i c_{i+1} c_{i+2} cdag_{i+3} + h.c.", {}, "odd"),
        ("bdag_i b_{i+1} + h.c.", {}, "cut-off"),
        ("cdag_i c_{i+1} + h.c.", {"dim": 3}, "dimension 2"),
        ("(cdag_i c_{i+1} + h.c.) + Sz", {}, "no operator Sz"),
        ("(cdag_i c_{i+1} + h.c.) + n_up", {}, "no operator c†"),
        ("n_i + cdag_i c_{i+1} + h.c.", {}, "single term"),
        ("S+S- + S-S+ + Sp0 Sm2 + h.c.", {}, "single term"),
        ("n_{i,s}", {}, "exactly twice"),
        ("n_i n_{i+1}", {"kind": "fermion,spin"}, "name its leg"),
        ("S_i.S_j", {}, "both i and j"),
        ("S_{2i}.S_{2i+1}", {}, r"a site is i, i\+1"),
        ("S_{i,1}.S_{i,2} - Sz", {}, "one of the legs"),
        ("S_{i,1}.S_{i,3}", {"spin": "1/2,1"}, "3 legs"),
        ("5 meV S.S", {}, "no units"),
        ("\\sum_i Z_i", {}, "LaTeX"),
        ("Σ_i Z_i", {}, "leave out the sum"),
        ("cos(pi i) Z", {}, "imaginary unit"),
        ("exp(i pi i) Z", {}, "imaginary unit"),
        ("exp(i) Z", {}, "not Hermitian"),
        ("log(-1) Z + exp(1e9) X", {}, "undefined"),
        ("Z/(cos(1)^2 + sin(1)^2 - 1)", {}, "undefined"),
        ("S.S", {"spin": "1,5"}, "decimal comma"),
        ("S.S", {"kind": "fermoin"}, "did you mean 'fermion'"),
        ("hubbard", {"kind": "spin"}, "cannot change"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(BadInput, match=message):
        load_chain(text, **options)


@pytest.mark.parametrize(
    ("text", "chain", "message"),
    [
        ("Sz", models.bose_hubbard(), "no operator Sz"),
        ("n", models.heisenberg(spin=1), "no operator n"),
        ("cdag_i c_{i+1}", Chain.from_matrix(np.eye(4)), "--kind"),
        ("Sz(0) Sz(1)", models.ladder(), "name them"),
        ("Sz_{i,1}", models.heisenberg(), "no legs"),
        ("S+(0) S-(1)", load_chain("(XY)"), "real part"),
        ("S+(0) S-(1)", models.heisenberg().with_uncertainty("1e-9"), "real part"),
    ],
)
def test_refused_observables(text, chain, message):
    with pytest.raises(BadInput, match=message):
        as_observable(text, chain)


PIECES = [
    *"cbnMPXZSσ†↑ij1^_+-*/(){},;. ",
    "dag",
    "_i",
    "_{i+1}",
    "_{i,2}",
    "_{j,s}",
    "h.c.",
    "cos(",
    "pi",
    "(-1)^i",
    "^z",
]


@settings(quick, max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join), st.sampled_from([None, "clock:3", "t-J,spin"]))
def test_any_text_is_a_chain_or_bad_input(text, kind):
    with suppress(BadInput):
        assert all(term == term.adjoint() for term in load_chain(f"({text})", kind=kind).terms)


def test_a_matrix_acts_on_whole_cells_of_listed_sites_that_are_alike(tmp_path):
    """Uncoupled rungs in a field. As a term on four spins, repeated on every spin, they would be a Heisenberg chain."""
    exchange = np.array([[1, 0, 0, 0], [0, -1, 2, 0], [0, 2, -1, 0], [0, 0, 0, 1]]) / 4
    np.save(tmp_path / "rungs.npy", np.kron(exchange - np.diag([1, 0, 0, -1]), np.eye(4)))
    chain = load_chain(tmp_path / "rungs.npy", spin="1/2,1/2")
    weights = np.exp([0.75, 0.75, -0.25, -1.25])
    f, moment = free_energy(chain, 1, 1e-8), observe(chain, "magnetization", 1, 1e-4)
    assert -np.log(weights.sum()) / 2 in f.widened(Fraction(1, 10**14))
    assert (weights[1] - weights[3]) / weights.sum() / 2 in moment


@pytest.mark.parametrize(
    ("text", "spin", "shown"),
    [
        ("Z_{i,1} Z_{i,2} + (X_{i,1} + X_{i+1,1})/2", None, "Σ_i [Z_(i,1) Z_(i,2) + X_(i,1)]"),
        ("Z_{i-1,2} Z_{i,1} + (-1)^i X_{i+1,2}", None, "Σ_(i ≡ 0 mod 2) [Z_(i,2) Z_(i+1,1) - X_(i,2)]"),
        ("Sz_{i-1} Sz_i + (Sx_{i-1} + Sx_i)/2", "1/2,1", "Σ_(i ≡ 0 mod 2) [Sx_i + Sz_i Sz_(i+1)]"),
        ("Sz_i Sz_{i+1} + (Sx_i + Sx_{i+1})/2", "1/2,1", "Σ_i [Sz_i Sz_(i+1) + 1/2 Sx_i + 1/2 Sx_(i+1)]"),
    ],
)
def test_the_printed_formula_shows_what_the_first_site_gets(text, spin, shown):
    """The half-infinite chain is the sum of the printed summands from i = 0 on."""
    assert f"H = {shown}" in str(load_chain(text, spin=spin))
