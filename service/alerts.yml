# Example rules for Prometheus. A series with a `model` label is the same from every host.
groups:
  - name: prstream
    rules:
      - alert: PrstreamStoreDown
        expr: prstream_store_up == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis"
      - alert: PrstreamRefusingRequests
        expr: >
          sum(rate(prstream_request_seconds_count{status=~"429|5.."}[5m]))
          / sum(rate(prstream_request_seconds_count[5m])) > 0.01
        for: 5m
        annotations:
          summary: Over 1% of requests meet a full queue, a full or absent store, or a fault
      - alert: PrstreamSlowWrites
        expr: >
          histogram_quantile(0.99,
            sum by (le) (rate(prstream_request_seconds_bucket{route="observe"}[5m]))) > 0.25
        for: 10m
        annotations:
          summary: The 99th percentile of writes is over 250 ms
      - alert: PrstreamUnreadableModels
        expr: max(prstream_unreadable_models) > 0
        annotations:
          summary: A model is damaged, or was stored by a later release
      - alert: PrstreamFewEffectiveParticles
        expr: min by (model) (prstream_model_ess) < 10
        for: 30m
        annotations:
          summary: "{{ $labels.model }} rests on few particles; see its attrition"
      - alert: PrstreamRebalancingOften
        expr: max by (model) (increase(prstream_model_rebalances_total[1h])) > 60
        annotations:
          summary: "{{ $labels.model }} keeps rebalancing, so its spec may not suit its data"
      - alert: PrstreamManyAlarms
        expr: max by (model) (prstream_model_recent_alarms) > 20
        annotations:
          summary: "Over 20 of the latest 1,000 observations of {{ $labels.model }} raised alarms"
