# The Alertmanager of the Compose profile. It only shows alerts until its receiver has an address.
route:
  receiver: team
  group_by: [alertname, watch]

receivers:
  - name: team
    # webhook_configs:
    #   - url: https://example.org/hook
