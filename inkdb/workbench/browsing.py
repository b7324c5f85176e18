"""The grid and the map: a list of samples, its tiles and filters, one sample in full, and decisions."""

from inkdb.errors import NotFoundError
from inkdb.review.browsing import Listing, Tile
from inkdb.workbench.calls import DECIDING, SEEING, Call, Endpoint, Json
from inkdb.workbench.drawings import drawing
from inkdb.workbench.shapes import card_json, change_json, sample_json

MOST_TILES = 200
LARGEST_TILE = 400  # pixels
SMALLEST_TILE = 50


def _listing(call: Call) -> Listing:
    """The listing that the server keeps for this person, under the token that was sent as `listing`."""
    return call.shared.listings.get(call.person, call.text("listing"))


def browse(call: Call) -> Json:
    """List the samples of a query, sorted and grouped as asked. With `like`, those nearest that sample come first."""
    listing = Listing(call.corpus, call.query(), sort=call.text("sort", "id"), group=call.text("group", "") or None)
    if call.sent.get("like"):
        listing.put_nearest_first(call.number("like"), call.shared.embeddings)
    return _listed(call, listing)


def lay_out(call: Call) -> Json:
    """List the samples of a query, with their cells on the map."""
    listing = Listing(call.corpus, call.query())
    cells = listing.lay_out(call.shared.embeddings)
    return _listed(call, listing) | {"cells": cells.tolist()}


def _listed(call: Call, listing: Listing) -> Json:
    """Keep a listing for the person's later requests, and describe it with the token that finds it again."""
    return {
        "listing": call.shared.listings.add(call.person, listing),
        "count": len(listing),
        "groups": listing.groups,
        "warnings": listing.warnings,
        "hasRun": listing.has_run,
    }


def _tile(tile: Tile, size: int) -> Json:
    return sample_json(tile.sample, tile.version) | {"flagged": tile.flagged, "drawing": drawing(tile.data, size)}


def tiles(call: Call) -> Json:
    """Up to `count` tiles of a listing from `start`, drawn at `size` pixels. An erased sample's tile is None."""
    size = max(call.number("size", LARGEST_TILE), SMALLEST_TILE)
    listed = _listing(call).tiles(call.number("start"), call.number("count", MOST_TILES))
    return {"tiles": [tile and _tile(tile, size) for tile in listed]}


def facets(call: Call) -> Json:
    """Count the samples of a listing's query by class, writer, session, status and tag."""
    return {"facets": _listing(call).facets()}


def sample(call: Call) -> Json:
    """The card of one sample."""
    cards = _listing(call).cards(call.shared.suggester)
    if not (loaded := cards.load([call.number("id")])):
        raise NotFoundError(f"There is no sample {call.number('id')}.")
    return {"card": card_json(call, cards, loaded[0])}


def decide(call: Call) -> Json:
    """Apply an action to ranges of a listing. `seen` pairs sample ids with the versions that the browser showed."""
    seen = dict(call.pairs("seen"))
    action = call.text("action")
    change = _listing(call).decide(call.pairs("ranges"), seen, action, call.value_for(action))
    return {"change": change_json(call, change)}


ENDPOINTS = {
    "browse": Endpoint(browse, SEEING),
    "browse/map": Endpoint(lay_out, SEEING),
    "browse/tiles": Endpoint(tiles, SEEING),
    "browse/facets": Endpoint(facets, SEEING),
    "browse/sample": Endpoint(sample, SEEING),
    "browse/decide": Endpoint(decide, DECIDING, writes=True),
}
