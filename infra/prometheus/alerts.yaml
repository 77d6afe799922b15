groups:
  - name: stormroute
    rules:
      - alert: StormrouteUnreachable
        expr: up{job="stormroute"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, so nothing may move for a fade"

      - alert: StormrouteSiteStalled
        expr: stormroute_site_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} logs nothing: its service is stopped or its disk is full"

      - alert: StormrouteFlowsWithoutPath
        expr: stormroute_flows{status="no-path"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} flows of site {{ $labels.site }} have no path"

      - alert: StormrouteDemandsUnmet
        expr: sum by (site) (stormroute_flows{status=~"refused|short"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} flows of site {{ $labels.site }} get less than they declared"

      - alert: StormrouteSwitchDisconnected
        expr: stormroute_switch_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Switch {{ $labels.switch }} of site {{ $labels.site }} is not connected"

      - alert: StormrouteLinkDown
        expr: stormroute_link_up == 0 unless stormroute_link_drained == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} of site {{ $labels.site }} is down"

      # Rain passes. A fade that lasts is more likely ice, a moved dish or a failing radio.
      - alert: StormrouteLastingFade
        expr: stormroute_link_capacity_bps / stormroute_link_clear_capacity_bps > 0 < 0.5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} has had under half its capacity for an hour"

      - alert: StormrouteLinkCongested
        expr: avg_over_time(stormroute_link_congested[15m]) > 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} from {{ $labels.from }} stays congested"

      - alert: StormrouteRoutesUnsettled
        expr: >-
          sum by (site) (increase(stormroute_reroutes_total[10m]))
          > 3 * sum by (site) (stormroute_flows) + 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The flows of site {{ $labels.site }} keep moving"
