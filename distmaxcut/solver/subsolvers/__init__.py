"""The subsolvers. Where the scheduler has no other reason to choose, it goes by this order."""

from distmaxcut.solver.subsolvers.annealing import Annealing, DenseAnnealing, MeasuredAnnealing
from distmaxcut.solver.subsolvers.base import Subsolver
from distmaxcut.solver.subsolvers.constrained import (
    Chains,
    Coarsening,
    Oscillation,
    PenalisedAssignments,
    PenalisedPermutations,
    PenalisedSwaps,
    PenalisedTabu,
    Reheating,
    WeightedFlips,
)
from distmaxcut.solver.subsolvers.finishing import Alternatives, Counting, Descent, Enumeration
from distmaxcut.solver.subsolvers.highs import Highs
from distmaxcut.solver.subsolvers.penalties import Assignments, Flipping, Permutations, Swapping
from distmaxcut.solver.subsolvers.recombination import Recombination
from distmaxcut.solver.subsolvers.relaxation import Relaxation
from distmaxcut.solver.subsolvers.row_ranges import RowRanges
from distmaxcut.solver.subsolvers.tabu import AddingTabu, LongTabu, Polishing, ShortTabu
from distmaxcut.solver.subsolvers.tree import BranchAndBound

SUBSOLVERS: list[type[Subsolver]] = [
    Permutations,
    Assignments,
    Swapping,
    ShortTabu,
    LongTabu,
    AddingTabu,
    Flipping,
    MeasuredAnnealing,
    Annealing,
    DenseAnnealing,
    Coarsening,
    Oscillation,
    Chains,
    WeightedFlips,
    PenalisedPermutations,
    PenalisedAssignments,
    PenalisedSwaps,
    PenalisedTabu,
    Recombination,
    Polishing,
    Reheating,
    RowRanges,
    Relaxation,
    Highs,
    BranchAndBound,
    Enumeration,
    Descent,
    Alternatives,
    Counting,
]
