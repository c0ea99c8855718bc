"""What `Model.describe` reports: the spec, checks on recent predictions, and warnings."""

from prstream import results
from prstream.engine.advice import order_warnings, shape_warnings
from prstream.engine.state import State, has_tails
from prstream.errors import NotApplicableError
from prstream.methods.shared.capabilities import LooksBack
from prstream.summaries.diagnostics import diagnose, diagnostic_warnings


def describe(state: State) -> results.Description:
    learner, stream = state.learner, state.stream
    diagnostics = _diagnostics(state) if learner.status == "ready" else None
    lags = getattr(state.member(None)[1].spec, "lags", []) if diagnostics else []
    # Lags are no cure for a model with a clock, which chooses its own.
    advice = [] if stream.has_timeline else diagnostic_warnings(diagnostics, lags)
    if learner.status == "ready" and learner.n:
        leader, recent = state.leader, stream.scored
        advice += shape_warnings(leader.method, leader.learner, recent)
        advice += order_warnings(leader.method, recent)
    return results.Description(
        status=learner.status,
        n=learner.n,
        spec=state.spec.model_dump(),
        chosen=learner.chosen,
        log_evidence=learner.log_evidence,
        warnings=[*learner.warnings, *advice],
        diagnostics=diagnostics,
    )


def _diagnostics(state: State) -> results.Diagnostics | None:
    """From the tails that the stream kept, or else from those that the learner gives now."""
    recent = state.stream.scored
    columns = recent.columns
    if state.is_member or not state.stream.keeps_tails:
        if not has_tails(state.method):
            return None
        learner, items = state.leader.learner, state.leader.method.shape.own(recent)
        try:
            columns = learner.offering(LooksBack).recent_tails(items).columns
        except NotApplicableError:
            return None
    return diagnose(columns["at_most"], columns["at_least"])
