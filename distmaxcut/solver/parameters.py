"""The constants that steer a solve: how it divides its time, and what it takes on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """A log prints them, and a benchmark varies them. A pass is one reading of every edge."""

    # Shares of the time limit
    presolve_share: float = 0.3
    tree_presolve_share: float = 0.5  # of the tree's
    relaxation_share: float = 0.55
    relaxation_share_penalised: float = 0.25  # its bound says little there
    relaxation_share_beside_rows: float = 0.05  # where a proof will take the rows into account
    opening_share: float = 0.08  # for the search that precedes the tree
    opening_share_penalised: float = 0.3
    tree_share_small: float = (
        0.5  # for a tree that was not asked for, and does not look like closing
    )
    tree_share_large: float = 0.35
    tree_share_penalised: float = 0.15
    tree_share_rows: float = 0.25
    most_bound_share: float = 0.8  # of any one core
    last_follow_up_share: float = 0.03
    alternatives_share: float = 0.25
    count_share: float = 0.25  # at least, of a limit that was given
    count_seconds: float = 60.0  # if none was
    grace_seconds: float = (
        3.0  # a tree that looks like closing may stretch the default limit so far
    )

    # Shares of another's time
    follow_up_share: float = 0.05  # of the searches'
    search_share_in_tree: float = 0.03  # of the tree's
    search_share_at_root: float = 0.3  # where the tree needs the optimum before it can close
    least_owed_share: float = 0.25  # of the searches', before they interrupt a tree

    # Lengths of tasks
    first_search_share: float = 0.008
    longest_first_search: float = 0.033
    least_search_passes: int = 12
    search_growth: float = 0.5  # a competing search's task is this share of all that it has had
    first_tree_task: float = 1.0
    repeatable_cores: int = 4  # share a budget in sweeps, whatever the threads
    least_finishing_work: float = 1e8

    # What steps cost that cannot be cut short. One that would end so late is left out.
    leeway_seconds: float = 0.05
    descent_seconds_per_edge: float = 1.5e-7
    presolve_seconds_per_edge: float = 1e-7
    set_up_seconds_per_entry: float = 1e-7  # of a search, with its first round
    dense_set_up_seconds_per_entry: float = 4e-8
    closing_seconds: float = 0.01
    closing_seconds_per_entry: float = 5e-8
    alternative_seconds_per_vertex: float = 8e-8
    alternative_seconds_per_edge: float = 1.5e-8

    # Lengths of tasks on Ray. Long ones spare the driver; short ones spread a young tree quickly.
    shortest_sent_search: float = 0.25
    longest_sent_search: float = 30.0
    return_share: float = 0.08  # of the last search, for its way back
    shortest_subtree: float = 0.05
    longest_subtree: float = 2.0
    subtree_share: float = 0.05  # of the tree's time so far
    subtree_seconds_per_core: float = 0.008  # twice the driver's cost of a task
    most_subtree_nodes: int = 16
    scaling_seconds: float = 60.0  # a shorter search is over before new machines could join it

    # Which searches take part. At a local optimum of a spin glass or a network, a flip costs 0.85
    # to 2 times its vertex's scale on average. Penalties cancel, and bring that below 0.4.
    penalised_below: float = 0.55
    ambiguous_below: float = 0.8
    passes_to_try_all: int = 20_000  # with so many to spend, an ambiguous graph gets every search
    least_annealing_passes: int = 4000  # for annealing to compete, unless the graph is sparse
    sparse_degree: int = 40
    most_tabu_vertices: int = 20_000  # a move looks at every vertex
    set_up_share: float = 0.05  # for recognising what penalties stand for
    least_set_up_work: float = 1e7  # for making penalties of rows
    narrower_below: float = 0.9  # the tree's presolve must leave this share, for searches to move

    # The relaxation. On a huge graph a tight bound costs more than it is worth beside the search.
    huge_vertices: int = 100_000
    huge_gap: float = 4e-3
    roundings: int = 4

    # The presolve: enough work to enumerate 21 vertices whatever the limit, and 24 at most.
    least_enumeration_work: float = 3e7
    most_enumeration_work: float = 5e8
    table_entries_per_second: float = 1.5e7
    most_table_entries: float = 2e8

    # Under rows. HiGHS gets a quadratic objective as a variable for each product.
    highs_share: float = 0.6
    highs_trial_share: float = 0.25  # of its time; it may then be stopped, if the gap is wide
    highs_trial_seconds: float = 1.0  # or after this, if a tree can take over
    surely_closed: int = 48  # on so few variables it takes over after half of that anyway
    highs_wait_seconds: float = 2.0  # before it looks for a feasible answer beside a tree
    highs_wide_gap: float = 0.1
    opening_seconds_linear: float = 0.06
    multilevel_degree: int = 200
    most_multilevel_rows: int = 20
    most_products: int = 20_000
    most_products_unasked: int = 1000
    longest_short_row: int = 50  # without such rows, cycles would gain nothing from the rows

    # Polynomials and parts
    enumeration_share: float = 0.5  # of the time, if trying every answer was not asked for
    refining_passes: int = 300  # for the clusters of the relaxation's vectors

    # The tree
    small_component: int = 300
    usually_closed: int = 100  # vertices
    most_tree_edges: int = 3_000_000
    largest_dense: int = 2000
    largest_dense_unasked: int = 1000
    tree_set_up_share: float = 0.15
    tree_seconds_per_edge: float = 3e-6
    tree_seconds_per_vertex: float = 2.5e-5
    dense_root_share: float = 0.25
    dense_seconds_per_entry: float = 2.5e-6
    most_work_space_entries: float = 2e7  # over all threads
    most_trees: int = 5
    narrow_patience: float = 0.5  # of a sweep's time: what the other engines get before it
    most_narrow_patience: float = 2.0  # if their forecast says that they will be quicker
    node_seconds_per_edge: float = 5e-5  # with a budget in sweeps, nodes stand for that time
    hopeless_seconds: float = 7 * 86_400
    nodes_to_judge: int = 15  # early forecasts are wild
    seconds_to_judge: float = 3.0
