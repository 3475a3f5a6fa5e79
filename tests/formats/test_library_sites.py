"""Fermions, bosons, clocks and groups against QuSpin, TeNPy and OpenFermion, with long, lopsided terms."""

import math

import numpy as np
import pytest

from certfe import Chain, from_operator, from_quspin, load_chain, models, observe
from certfe.chains.operators import magnetic_moment
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_operator
from certfe.formats.hamiltonians.tenpy_sites import basis_order, site_of

pytestmark = pytest.mark.filterwarnings("ignore")
UNCHECKED = {"check_herm": False, "check_symm": False, "check_pcon": False}


def infinite(**options):
    return {"L": 2, "bc_MPS": "infinite", **options}


def open_spectrum(chain, length):
    """Of the terms that start on the first `length` sites, with every later site held in its state 0."""
    extra = chain.dim ** (max(chain.spans) - 1)
    size, total = chain.dim**length, 0
    for start in range(length):
        term = chain.terms[start % chain.period].floats()
        whole = np.kron(np.eye(chain.dim**start), np.kron(term, np.eye(size * extra // len(term) // chain.dim**start)))
        total = total + whole[::extra, ::extra]
    return np.linalg.eigvalsh(total)


SPINLESS = [
    ("+-", 0.5 + 0.2j, (0, 1)),
    ("+-", 0.3, (2, 0)),
    ("n+-", 0.7j, (0, 1, 2)),
    ("++", 0.4, (0, 2)),
    ("z", 0.1, (0,)),
]
SPINFUL = [("+-|", 0.5j, (0, 1)), ("|+-", 0.3, (0, 2)), ("+|-", 0.6, (1, 0)), ("+|+", 0.2, (0, 1)), ("n|n", 1, (0, 0))]
WRITTEN = "(0.5 + 0.2i) a†_0 a_1 + 0.3 a†_2 a_0 + 0.7i n_0 a†_1 a_2 + 0.4 a†_0 a†_2"
WRITTEN_SPINFUL = "0.5i c†↑_0 c↑_1 + 0.3 c†↓_0 c↓_2 + 0.6 c†↑_1 c↓_0 + 0.2 c†↑_0 c†↓_1 + n↑_0 n↓_0"


@pytest.mark.parametrize(
    ("kind", "basis", "options", "terms", "text", "length"),
    [
        ("fermion", "spinless_fermion", {}, SPINLESS, WRITTEN.replace("a", "c") + " + 0.1 (n - 1/2)", 6),
        ("boson:3", "boson", {"sps": 3}, SPINLESS[:4], WRITTEN.replace("a", "b"), 4),
        ("spinful-fermion", "spinful_fermion", {}, SPINFUL, WRITTEN_SPINFUL, 3),
        ("t-J", "spinful_fermion", {"double_occupancy": False}, SPINFUL[:4], WRITTEN_SPINFUL, 4),
    ],
    ids=["spinless", "bosons", "spinful", "t-J"],
)
def test_quspin(kind, basis, options, terms, text, length):
    operators, bases = pytest.importorskip("quspin.operators"), pytest.importorskip("quspin.basis")

    def static(sites):
        return [[word, [[x, *(i + k for k in at)] for i in range(sites - max(at))]] for word, x, at in terms]

    basis = getattr(bases, f"{basis}_basis_general")(length, **options)
    half = operators.hamiltonian(static(length), [], basis=basis, **UNCHECKED).toarray()
    chain = load_chain(f"({text}) + h.c.", kind=kind)
    assert np.allclose(open_spectrum(chain, length), np.linalg.eigvalsh(half + half.conj().T), rtol=0, atol=1e-11)
    conjugates = []
    for word, couplings in static(8):
        parts = [part[::-1].translate(str.maketrans("+-", "-+")) for part in word.split("|")]
        split, sign = len(parts[0]), -1 if word in ("+|-", "+|+") else 1
        flipped = [[sign * np.conj(x), *at[:split][::-1], *at[split:][::-1]] for x, *at in couplings]
        conjugates.append(["|".join(parts), flipped])
    read = from_quspin(static(8) + conjugates, sites="open", kind=kind)
    assert read == chain and read.sites == chain.sites


def test_quspin_needs_to_know_its_sites():
    for options in ({}, {"pauli": 0}, {"kind": "boson"}, {"kind": "fermion", "pauli": 1}, {"kind": "spinful-fermion"}):
        with pytest.raises(BadInput):
            from_quspin([["nn", [[1, 0, 1]]]], sites="term", **options)


def test_openfermion_rings_in_normal_order():
    of = pytest.importorskip("openfermion")
    chain = from_operator(of.normal_ordered(of.fermi_hubbard(8, 1, 1, 4, spinless=True)), sites="ring")
    assert chain == models.t_v(V=4) and chain.sites == models.t_v().sites
    assert as_operator("XX", chain) == as_operator("XX", 2)
    with pytest.raises(BadInput, match="no magnetic moment"):
        magnetic_moment(chain)


def test_terms_from_qutip():
    qutip = pytest.importorskip("qutip")
    x, y, z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    assert Chain.from_terms([qutip.tensor(x, y), qutip.tensor(z, x, z) / 2]) == load_chain("XY; ZXZ/2")
    with pytest.raises(BadInput, match="one dimension"):
        Chain.from_terms([qutip.tensor(x, x), qutip.tensor(qutip.qeye(4), qutip.qeye(4))])


def test_tenpy_sites_hold_tenpys_own_operators():
    tenpy = pytest.importorskip("tenpy")
    spinful = {"Cu": "c↑", "Cdd": "c†↓", "Nu": "n↑", "Ntot": "n", "Sz": "Sz", "Sp": "S+"}
    pair = [tenpy.SpinHalfFermionSite(), tenpy.SpinSite(1)]
    for site, names in [
        (tenpy.SpinHalfFermionSite(), spinful),
        (tenpy.networks.site.SpinHalfHoleSite(), spinful),
        (tenpy.FermionSite("parity"), {"C": "c", "N": "n"}),
        (tenpy.BosonSite(3, "parity"), {"B": "b", "N": "n"}),
        (tenpy.networks.site.ClockSite(3, "Z"), {"X": "X"}),
        (tenpy.GroupedSite(pair, charges="independent"), {"Sz0+Sz1": "Sz", "Sp0+Sp1": "S+", "Ntot0": "n"}),
        (tenpy.GroupedSite([tenpy.SpinSite(1, "parity")] * 2), {"Sz0+Sz1": "Sz", "Sp0+Sp1": "S+"}),
    ]:
        ours, order = site_of(site), np.ix_(basis_order(site), basis_order(site))
        assert np.allclose(site.JW.to_ndarray()[order], ours.sign.floats())
        for theirs, name in names.items():
            expected = sum(site.get_op(part).to_ndarray() for part in theirs.split("+"))[order]
            assert np.allclose(ours.operators[name].floats(), expected), (site, name)


def test_tenpy_open_chains_of_bonds():
    tenpy = pytest.importorskip("tenpy")
    aklt = from_operator(tenpy.AKLTChain({"L": 8}))
    assert np.allclose(aklt.term.floats(), load_chain("S.S + (S.S)^2/3", spin=1).term.floats())
    model = tenpy.XXZChain({"L": 9, "Jxx": np.array([1, 2] * 4), "Jz": 0.5, "hz": 0.3})
    bonds = list(model.H_bond)
    expected = load_chain("; ".join(f"{j} (SxSx + SySy) + SzSz/2 - 0.15 (Sz0 + Sz1)" for j in (1, 2)))
    assert np.allclose(
        from_operator(tenpy.NearestNeighborModel(model.lat, bonds)).term.floats(), expected.term.floats()
    )
    with pytest.raises(BadInput, match="do not repeat"):
        from_operator(tenpy.NearestNeighborModel(model.lat, [*bonds[:-1], 2 * bonds[-1]]))


def test_tenpy_mixed_spins():
    tenpy = pytest.importorskip("tenpy")
    sites = [tenpy.SpinSite(0.5, None), tenpy.SpinSite(1, None)]
    model = tenpy.CouplingModel(tenpy.Ladder(2, sites, bc="periodic", bc_MPS="infinite"))
    model.add_coupling(0.5, 0, "Sx", 1, "Sz", 0)
    model.add_coupling(0.25, 1, "Sy", 0, "Sz", 1)
    chain = from_operator(tenpy.MPOModel(model.lat, model.calc_H_MPO()))
    expected = load_chain("Sx_{i,1} Sz_{i,2}/2 + Sy_{i,2} Sz_{i+1,1}/4", spin="1/2,1")
    assert chain.group == 2 and np.allclose(chain.term.floats(), expected.term.floats())


def test_tenpy_groups_have_the_moment_of_a_pair():
    tenpy = pytest.importorskip("tenpy")
    model = tenpy.SpinChain(infinite(Jx=0, Jy=0, Jz=0, hz=1))
    model.group_sites(2)
    for pairs in (
        model,
        tenpy.SpinChainNNN(infinite(hz=1, **dict.fromkeys(("Jx", "Jy", "Jz", "Jxp", "Jyp", "Jzp"), 0))),
    ):
        found = observe(pairs, "magnetization", 0.3, 1e-4)
        assert found.lower < math.tanh(0.15) < found.upper and found.width < 1e-4
