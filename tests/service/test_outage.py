from stormroute.service.outage import Outage


def test_each_cause_is_told_once_and_so_is_the_end(caplog):
    caplog.set_level("INFO")
    outage = Outage("the series wait", "the series are written again")
    outage.end()
    for cause in ("No Kafka (timeout)", "No Kafka (refused)", "No InfluxDB", "No Kafka (timeout)"):
        outage.begin(cause)
    assert outage.ongoing
    outage.end()
    outage.end()
    outage.begin("No InfluxDB")
    assert caplog.messages == [
        "the series wait: No Kafka (timeout)",
        "the series wait: No InfluxDB",
        "the series are written again",
        "the series wait: No InfluxDB",
    ]
