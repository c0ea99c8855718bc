"""A whole model: its spec, its learner and its stream.

The names here are all that the service may take from the engine, beside the public ones. They are
not public, and may change between releases.
"""

from prstream.data.bins import MOST_BINS
from prstream.data.items import LONGEST_LABEL, Batch, ItemShape
from prstream.data.rows import RECENT_ITEMS, Rows
from prstream.engine.events import MOST_ALARMS, Alarmed, Event, OpenedOrEnded, Rebalanced
from prstream.engine.figures import Figures, figures_of
from prstream.engine.forecasts import PATHS, steps_in
from prstream.engine.incident_search import Search, label_pairs, matches_labels
from prstream.engine.incidents import MOST_IN_A_PAGE, named
from prstream.engine.options import rebalance_method
from prstream.engine.planning import planned, refit_for, spec_for
from prstream.engine.rehearsal import rehearsals
from prstream.engine.settings import checked_silence
from prstream.engine.specs.expansion import expanded_size
from prstream.engine.specs.parsing import SPECS, parse_spec, validate_spec
from prstream.engine.state import State
from prstream.engine.sweeping import can_be_swept, sweep
from prstream.format import container, versions
from prstream.methods.registry import method_for
from prstream.methods.shared.method import Extent, Method
from prstream.numerics.arrays import Floats, Indices, slices
from prstream.numerics.compiled import announcing, cache_folder, jit
from prstream.numerics.pacing import pacer
from prstream.spec.durations import written
from prstream.spec.schema import BaseSpec
from prstream.spec.settings import Labels, SettingsPatch, Silence
from prstream.summaries.episodes import UNJUDGED
from prstream.summaries.scores import NOTHING_MORE, RevisionDue, Scores, Wanted

__all__ = [
    "LONGEST_LABEL",
    "MOST_ALARMS",
    "MOST_BINS",
    "MOST_IN_A_PAGE",
    "NOTHING_MORE",
    "PATHS",
    "RECENT_ITEMS",
    "SPECS",
    "UNJUDGED",
    "Alarmed",
    "BaseSpec",
    "Batch",
    "Event",
    "Extent",
    "Figures",
    "Floats",
    "Indices",
    "ItemShape",
    "Labels",
    "Method",
    "OpenedOrEnded",
    "Rebalanced",
    "RevisionDue",
    "Rows",
    "Scores",
    "Search",
    "SettingsPatch",
    "Silence",
    "State",
    "Wanted",
    "announcing",
    "cache_folder",
    "can_be_swept",
    "checked_silence",
    "container",
    "expanded_size",
    "figures_of",
    "jit",
    "label_pairs",
    "matches_labels",
    "method_for",
    "named",
    "pacer",
    "parse_spec",
    "planned",
    "rebalance_method",
    "refit_for",
    "rehearsals",
    "slices",
    "spec_for",
    "steps_in",
    "sweep",
    "validate_spec",
    "versions",
    "written",
]
