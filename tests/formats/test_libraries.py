"""Each reader against the real package, on terms with no reflection symmetry. Missing packages are skipped."""

import numpy as np
import pytest

from certfe.chains import ExactMatrix
from certfe.errors import BadInput
from certfe.formats.hamiltonians.libraries import from_operator, from_quspin
from certfe.formats.hamiltonians.load import as_chain, as_operator, load_chain

pytestmark = pytest.mark.filterwarnings("ignore")
N = 6
WORDS = {"XY": 0.7, "ZX": -0.3, "ZZ": 0.4, "Y": 0.2, "XIZ": 0.125}
EXPECTED = load_chain(" + ".join(f"{value} {word}" for word, value in WORDS.items()))


def ring(chain, length=N):
    """The Hamiltonian of a ring, with site 0 as the slow index."""
    total = 0
    for start in range(length):
        term = chain.terms[start % chain.period].floats()
        tensor = np.kron(term, np.eye(chain.dim**length // len(term))).reshape([chain.dim] * 2 * length)
        axes = np.roll(np.arange(length), start)
        total = total + tensor.transpose(*axes, *(axes + length)).reshape(chain.dim**length, -1)
    return total


def assert_same(ours, theirs, elements=True):
    assert np.allclose(np.linalg.eigvalsh(ours), np.linalg.eigvalsh(theirs), rtol=0, atol=1e-11)
    assert not elements or np.allclose(ours, theirs, rtol=0, atol=1e-12)


def placed(sites):
    """Each word of WORDS without its identities, with its sites and its coefficient."""
    for word, value in WORDS.items():
        for start in range({"term": 1, "open": N - len(word) + 1, "ring": N}[sites]):
            yield word.replace("I", ""), [(start + k) % N for k, letter in enumerate(word) if letter != "I"], value


def test_quspin_lists_are_never_guessed():
    static = [["zz", [[1.0, 0, 1]]]]
    with pytest.raises(BadInput, match="from_quspin"):
        as_chain(static)
    assert from_quspin(static, pauli=0, sites="term") == load_chain("SzSz")
    for wrong in ([["zn", [[1, 0, 1]]]], [["zz", [[1, 0]]]], [["zz", 3]], [["zz", [[1, 0, -1]]]]):
        with pytest.raises(BadInput):
            from_quspin(wrong, pauli=0, sites="term")


def test_finite_chains_must_repeat():
    dimers = [["zz", [[1 + i % 2, i, i + 1] for i in range(N - 1)]]]
    assert from_quspin(dimers, pauli=1, sites="open") == load_chain("ZZ; 2 ZZ")
    for static, sites in [(dimers, "ring"), ([*dimers, ["x", [[1, 0]]]], "open")]:
        with pytest.raises(BadInput, match="do not repeat"):
            from_quspin(static, pauli=1, sites=sites)


@pytest.mark.parametrize(("pauli", "spin"), [(1, "1/2"), (-1, "1/2"), (0, "1/2"), (0, "1")])
def test_quspin(pauli, spin):
    operators, bases = pytest.importorskip("quspin.operators"), pytest.importorskip("quspin.basis")
    words = {"+-": 0.5 + 0.2j, "-+": 0.5 - 0.2j, "z+": 0.3, "z-": 0.3, "z": 0.1}
    words |= {"xy": 0.7, "y": 0.2} if spin == "1/2" else {}
    static = [[w, [[x, *((i + k) % 5 for k in range(len(w)))] for i in range(5)]] for w, x in words.items()]
    static.append(["+-", [[0.6, i, i] for i in range(5)]])
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    theirs = operators.hamiltonian(static, [], basis=bases.spin_basis_1d(5, S=spin, pauli=pauli), **checks)
    assert_same(ring(from_quspin(static, pauli=pauli, spin=spin, sites="ring"), 5), theirs.toarray())
    with pytest.raises(BadInput, match="from_quspin"):
        as_chain(theirs)


def test_qiskit():
    info = pytest.importorskip("qiskit.quantum_info")
    term, opened, closed = (
        info.SparsePauliOp.from_sparse_list(list(placed(sites)), 3 if sites == "term" else N)
        for sites in ("term", "open", "ring")
    )
    assert as_chain(term) == from_operator(opened, sites="open") == from_operator(closed, sites="ring") == EXPECTED
    assert_same(ring(as_chain(term)), info.Operator(closed).reverse_qargs().data)
    assert_same(ring(from_operator(info.Operator(term), sites="term")), ring(EXPECTED))
    assert as_operator(info.Pauli("-XZ"), 2) == as_operator(info.SparsePauliOp("XZ", -1), 2) == as_operator("-ZX", 2)
    for wrong in (opened, info.Statevector([1, 0]), info.Clifford.from_label("XZ"), info.SuperOp(np.eye(4))):
        with pytest.raises(BadInput):
            as_chain(wrong)


def test_qutip():
    qutip = pytest.importorskip("qutip")
    x, y, z = qutip.jmat(1)
    one = qutip.qeye(3)

    def bond(left, right, i, length):
        return qutip.tensor([{i: left, (i + 1) % length: right}.get(k, one) for k in range(length)])

    def term(i, length):
        return bond(x, y, i, length) + 0.3 * bond(z, x * x, i, length) + 0.2 * bond(y, one, i, length)

    whole = sum(term(i, 4) for i in range(4))
    assert_same(ring(as_chain(term(0, 2)), 4), whole.full())
    assert as_operator(z, 3) == as_operator("Sz", 3)
    for wrong in (whole, qutip.basis(4), qutip.qeye(4), qutip.tensor(x, qutip.sigmax()), qutip.QobjEvo(x)):
        with pytest.raises(BadInput):
            as_chain(wrong)


def test_openfermion_qubits():
    of = pytest.importorskip("openfermion")
    term, closed = (
        sum(of.QubitOperator(tuple(zip(at, word, strict=True)), x) for word, at, x in placed(sites))
        for sites in ("term", "ring")
    )
    assert as_chain(term) == from_operator(closed, sites="ring") == EXPECTED
    assert_same(ring(as_chain(term)), of.get_sparse_operator(closed).toarray())
    with pytest.raises(BadInput, match="sites='ring'"):
        as_chain(closed)


def test_openfermion_fermions():
    of = pytest.importorskip("openfermion")
    words = {"0^ 1": 0.5 + 0.25j, "2 0^": 0.75, "1^ 0^": 0.125, "0^ 0 1^ 1": 2, "2^ 1 0 1^": 0.5j, "3 1^ 0 2^": 1}
    term = sum((of.FermionOperator(word, x) for word, x in words.items()), of.FermionOperator())
    term += of.hermitian_conjugated(term)
    assert_same(as_operator(term, 2).floats(), of.get_sparse_operator(term).toarray())
    opened, closed = (of.fermi_hubbard(N, 1, 1.0, 4.0, 0.5, periodic=ends) for ends in (False, True))
    chain = from_operator(closed, sites="ring")
    assert chain == from_operator(opened, sites="open")
    assert chain.period == 2


def open_ends(chain, length):
    """All terms that start on the first `length` sites, with the sites beyond them traced out."""
    extra = chain.dim ** (max(chain.spans) - 1)
    size = chain.dim**length
    total = ExactMatrix(size * extra)
    for start in range(length):
        term = chain.terms[start % chain.period]
        total += term.padded(chain.dim**start, total.size // term.size // chain.dim**start)
    return np.einsum("ikjk->ij", total.floats().reshape(size, extra, size, extra)) / extra


def tenpy_model(site, couplings, fields, length, **options):
    tenpy = pytest.importorskip("tenpy")

    class Model(tenpy.CouplingMPOModel):
        default_lattice, force_default_lattice = "Chain", True

        def init_sites(self, _):
            return site

        def init_terms(self, _):
            for strength, left, right, distance in couplings:
                self.add_coupling(strength, 0, left, 0, right, distance, plus_hc=True)
            for strength, name in fields:
                self.add_onsite(strength, 0, name)

    return Model({"L": length, **options})


def tenpy_matrix(model):
    diagonaliser = pytest.importorskip("tenpy").ExactDiag(model)
    diagonaliser.build_full_H_from_mpo()
    return diagonaliser.full_H.to_ndarray()


@pytest.mark.parametrize("conserve", ["Sz", "parity", "None"])
@pytest.mark.parametrize("explicit", [False, True])
def test_tenpy_spins(conserve, explicit):
    site = pytest.importorskip("tenpy").SpinSite(1, conserve)
    terms = [(0.5 + 0.25j, "Sp", "Sm", 1), (0.15, "Sz Sz", "Sz", 1), (0.2, "Sz", "Sz", 2)], [(0.3, "Sz")]
    infinite = tenpy_model(site, *terms, 2, bc_MPS="infinite", explicit_plus_hc=explicit)
    expected = load_chain("((0.5 + 0.25i) S+S- + h.c.) + 0.3 Sz0^2 Sz1 + 0.4 Sz0 Sz2 + 0.3 Sz", spin=1)
    for chain in (as_chain(infinite), as_chain(tenpy_model(site, *terms, 5))):
        assert chain.period == 1
        assert_same(chain.terms[0].floats(), expected.terms[0].floats())
    closed = tenpy_model(site, *terms, 5, bc_x="periodic")
    assert_same(ring(as_chain(infinite), 5), tenpy_matrix(closed), elements=False)
    with pytest.raises(BadInput):
        as_chain(closed)


def test_tenpy_fermions():
    site = pytest.importorskip("tenpy").SpinHalfFermionSite()
    terms = [(-1, "Cdu", "Cu", 1), (0.5j, "Cdd", "Cd", 1), (0.3, "Cdu", "Cu", 2)], [(4, "NuNd"), (0.2, "Nu")]
    chain = as_chain(tenpy_model(site, *terms, 1, bc_MPS="infinite"))
    assert_same(open_ends(chain, 4), tenpy_matrix(tenpy_model(site, *terms, 4)), elements=False)


def test_tenpy_built_in_models():
    tenpy = pytest.importorskip("tenpy")
    assert as_chain(tenpy.TFIChain({"L": 8, "g": 0.5, "conserve": "parity"})) == load_chain("-XX - Z/2")
    options = {"L": 2, "Jxx": np.array([1, 2]), "Jz": 0, "hz": 0.5, "bc_MPS": "infinite"}
    model = tenpy.XXZChain(options)
    assert as_chain(model) == load_chain("SxSx + SySy - Sz/2; 2 (SxSx + SySy) - Sz/2")
    assert_same(ring(as_chain(tenpy.NearestNeighborModel(model.lat, model.H_bond))), ring(as_chain(model)))
