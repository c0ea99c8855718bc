# Rules for Prometheus. Scrape /metrics on each host, and /metrics/models on any one of them with
# honor_labels: true, so that each model keeps its own job and instance.
groups:
  - name: prstream-models
    rules:
      # Leave this one out if PRSTREAM_ALERTMANAGER_URL is set, or each incident will alert twice.
      # It is kept to models that are being fed now, so that a backfill pages nobody.
      - alert: PrstreamIncident
        expr: >
          prstream_incident == 1
          and time() - prstream_last_time_seconds < clamp_min(3 * prstream_step_seconds, 3600)
        annotations:
          summary: "{{ $labels.model }} has left its normal course"
          description: "/v1/models/{{ $labels.model }}/incidents says how, and since when."
      - alert: PrstreamSeriesSilent
        expr: >
          time() - prstream_last_time_seconds{watch=""} > clamp_min(5 * prstream_step_seconds, 300)
        for: 5m
        annotations:
          summary: "{{ $labels.model }} has sent nothing for {{ $value | humanizeDuration }}"
  # The series of `prstream watch` come and go, and its backfill finds some that went long ago.
  - name: prstream-watch
    rules:
      # In units of 5 steps, or of 5 minutes if that is more.
      - record: model:silence:ratio
        expr: >
          (time() - prstream_last_time_seconds{watch!=""})
          / clamp_min(5 * prstream_step_seconds, 300)
      # One series has gone, and others of its query go on. After an hour it is taken as retired.
      - alert: PrstreamSeriesVanished
        expr: >
          1 < model:silence:ratio < 13
          and on (watch) min by (watch) (model:silence:ratio) < 0.8
        for: 5m
        annotations:
          summary: "{{ $labels.model }} has vanished from the query {{ $labels.watch }}"
      # One alert for them all, and none while a backfill is moving.
      - alert: PrstreamQuerySilent
        expr: >
          min by (watch) (model:silence:ratio) > 1
          unless sum by (watch) (changes(prstream_last_time_seconds{watch!=""}[5m])) > 0
        for: 5m
        annotations:
          summary: "The query {{ $labels.watch }} returns nothing, or prstream watch has stopped"
  - name: prstream-service
    rules:
      - alert: PrstreamNotDelivering
        expr: sum by (receiver) (rate(prstream_deliveries_total{outcome="failed"}[5m])) > 0
        for: 10m
        annotations:
          summary: "Incidents are not reaching the {{ $labels.receiver }}; the log says why"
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
