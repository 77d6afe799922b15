import networkx as nx


def test_what_it_prints_passes_check(stormroute, tmp_path):
    nx.write_graphml(nx.cycle_graph(["Forlì", "no", "010"]), tmp_path / "ring.graphml")
    converted = stormroute("convert", tmp_path / "ring.graphml", "--capacity", "100M")
    assert "capacity: 100 Mbit/s" in converted.stdout
    checked = stormroute("check", "/dev/stdin", input=converted.stdout)
    assert "valid: 3 switches, 3 links" in checked.stdout
