"""The units in a header: those that are applied, and what is said of the others."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

from certfe.balls.enclosure import exact_text
from certfe.formats.solvers.names import AXIS, PARAMETER, Role, Vocabulary

GAS_CONSTANT = Fraction("8.31446261815324")  # J/(mol K), exact in the SI
_ENERGY_POWER = {"temperature": 1, "free-energy": 1, "energy": 1, "beta": -1, "susceptibility": -1}
_NO_UNIT = re.compile(r"|-|1|t|beta|β|[nl]|n?kb|r|(?:per|1?/)(?:site|spin|n)|a\.?u\.?|arb.*|dimensionless")
_MOLAR = re.compile(r"j/?\(?(?:mol(?:-1)?/?k|k(?:-1)?/?mol)(?:-1)?\)?")
_PHYSICAL = re.compile(
    r"\b(?:[mμµu]?K|[mμµu]?eV|[kMGT]?Hz|[km]?Oe|m?T|[Tt]esla|[Kk]elvin|Ry|Ha|emu|cm)\b|mol|[μµ]_?B|mu_?B"
)


@dataclass(frozen=True)
class Unit:
    """A column holds its quantity times `factor`, and times |coupling|^power. `note` says what was done."""

    factor: Fraction = Fraction(1)
    coupling: str = ""
    power: int = 0
    note: str = ""
    doubt: str = ""
    of_pauli: int = 0  # the factor if the column is of Z and not of Sz, where nothing says which


def unit_of(name: str, role: Role, axis_unit: str, vocabulary: Vocabulary) -> Unit:
    text = re.sub(r"^(?:in )?(?:units? of )?(?:1 ?/ ?)?|\|", "", role.unit)
    squeezed = re.sub(r"[\s_^*·{}$]", "", role.unit).replace("⁻¹", "-1").lower()
    power = 1 if role.kind == PARAMETER else _ENERGY_POWER.get(role.meaning, 0)
    option = f"--units '{name}=FACTOR' says that it holds FACTOR times the {role.meaning}"
    coupling = "J1" if text == "J" and "J" not in vocabulary.parameters else text
    if coupling in vocabulary.parameters and coupling != role.meaning:
        size = vocabulary.parameters[coupling]
        note = f"The column '{name}' is taken in units of |{coupling}|; {option}."
        return Unit(coupling=coupling, power=-power, note=note if power and size != 1 else "")
    if _MOLAR.fullmatch(squeezed) and role.meaning in ("entropy", "heat-capacity"):
        note = f"The column '{name}' is taken as R = {exact_text(GAS_CONSTANT)} times the {role.meaning} per site"
        return Unit(GAS_CONSTANT, note=f"{note}, for one mole of sites; {option}.")
    is_physical = bool(_PHYSICAL.search(text)) and (text != "T" or role.kind == PARAMETER)
    if not is_physical and (_NO_UNIT.fullmatch(squeezed) or (text == "J" and not power)):
        return Unit()
    if is_physical and (role.kind == AXIS or (power == 1 and role.unit == axis_unit)):
        return Unit(note=f"The model's couplings are taken to be in {text}, like the column '{name}'; {option}.")
    # What stands in brackets may also change the quantity, as in S (bits), M (abs) or E (total).
    note = f"The unit '{role.unit}' of the column '{name}' is not applied; {option}."
    return Unit(note=note, doubt=f"the unit of '{name}' is not applied")
