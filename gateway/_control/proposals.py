"""Proposals and the measures in force, as the control API shows them."""

from gateway._control import views
from gateway._control.service import Desk
from ovm import Connection, Proposal, Railway
from ovm._dispatch import Effect


def search_view(desk: Desk) -> views.SearchView:
    searches = desk.service.searches
    return views.SearchView(
        status=searches.status,
        done=searches.done,
        failed=searches.failed,
        took_s=round(searches.took_s, 4),
        as_of=desk.maybe(desk.service.gateway.board.as_of_s),
    )


def proposal_views(desk: Desk) -> list[views.ProposalView]:
    board = desk.service.gateway.board
    return [_view(desk, board.railway, rank, *entry) for rank, entry in enumerate(board.shown.items(), 1)]


def _view(desk: Desk, railway: Railway, rank: int, id: str, proposal: Proposal) -> views.ProposalView:
    return views.ProposalView(
        id=id,
        rank=rank,
        title=proposal.title,
        strategy=proposal.strategy,
        actions=list(proposal.actions),
        reasons=list(proposal.reasons),
        decide_by=desk.time(proposal.decide_by_s),
        lapsed=proposal.decide_by_s < desk.service.now_s(),
        saved_s=round(proposal.saved_s, 1),
        worth_s=round(proposal.worth_s, 1),
        delay_s=round(sum(effect.delay_s for effect in proposal.effects), 1),
        energy_kwh=round(sum(effect.energy_kwh for effect in proposal.effects), 1),
        effects=[_effect(railway, proposal, effect) for effect in proposal.effects],
        goals=[
            views.GoalView(train=_number(railway, key), place=place, earliest=desk.time(a_s), latest=desk.time(b_s))
            for key, place, a_s, b_s in proposal.goals
        ],
        broken=[_connection(railway, connection) for connection in proposal.broken],
        kept=[_connection(railway, connection) for connection in proposal.kept],
        penalty=proposal.penalty and round(proposal.penalty, 2),
    )


def _number(railway: Railway, key: str) -> str:
    return railway.trains[key].number if key in railway.trains else key


def _effect(railway: Railway, proposal: Proposal, effect: Effect) -> views.EffectView:
    train = railway.trains[effect.train]
    preview = proposal.previews[effect.train]
    view = views.EffectView(
        key=train.key,
        train=train.number,
        delay_s=round(effect.delay_s, 1),
        energy_kwh=round(effect.energy_kwh, 1),
        penalty=effect.penalty and round(effect.penalty, 2),
    )
    if preview.calls[-1].station == train.calls[-1].station:
        # The last two points are the arrival at the destination, and the leaving of it.
        late_s = max(preview.time_s[-2] - train.arrival_s, 0.0)
        view.late_s = round(late_s, 1)
        view.otherwise_late_s = round(max(late_s - effect.delay_s, 0.0), 1)
    return view


def _connection(railway: Railway, connection: Connection) -> views.ConnectionView:
    return views.ConnectionView(
        feeder=_number(railway, connection.feeder),
        connector=_number(railway, connection.connector),
        station=railway.infrastructure.station_name(connection.station),
        passengers=connection.passengers,
    )


def measures_view(desk: Desk) -> views.MeasuresView:
    operations = desk.service.gateway.ground.operations
    now_s = desk.service.now_s()
    measures = operations.measures
    return views.MeasuresView(
        commands=[order.id for order in operations.orders.values() if order.measures is not None or order.changes],
        decisions=[d for d in measures.decisions if d.until_s is None or d.until_s > now_s],
        routes=dict(measures.routes),
        connections=list(measures.connections),
        onward=list(measures.onward),
        called_up=list(measures.called_up),
    )
