"""`stormroute check`."""

import json

from stormroute.cli.common_options import AsJson, NetworkPath
from stormroute.model.units import format_count


def check(
    network: NetworkPath,
    as_json: AsJson = False,
) -> None:
    """Check a network file, and say where the network is fragile."""
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.ingest.readers.network_review import review
    from stormroute.model.errors import InputError

    try:
        file = load_network(network)
    except InputError as error:
        if as_json:
            print(json.dumps({"ok": False, "errors": str(error).split("\n")}, indent=2))
        raise
    site = file.network
    counts = {
        "switches": len(site.switches),
        "links": len(site.links),
        "radios": sum(link.radio is not None for link in site.links.values()),
        "hosts": len(site.hosts),
        "demands": len(site.demands),
    }
    warnings = [*file.warnings, *review(site)]
    if as_json:
        print(json.dumps({"ok": True, "site": site.site, **counts, "warnings": warnings}, indent=2))
        return
    nouns = ("switch", "link", "radio", "host", "demand")
    parts = map(format_count, counts.values(), nouns, counts)
    print(f"Site {site.site} is valid: {', '.join(parts)}.")
    for warning in warnings:
        print(f"warning: {warning}")
