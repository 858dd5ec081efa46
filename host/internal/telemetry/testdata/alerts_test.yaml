rule_files: [../../../../examples/monitoring/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'azbridge_reload_failing{instance="a"}', values: 0 1 0 0 0 1x20}
      - {series: 'azbridge_decisions_total{instance="a",chain="main",handler="rbac",decision="Permit"}', values: 0+900x30}
      - {series: 'azbridge_decisions_total{instance="a",chain="main",handler="ldap",decision="Indeterminate"}', values: 0+1x10 110+100x20}
      - {series: 'azbridge_requests_refused_total{instance="a",cause="forbidden"}', values: 0+1x10 60+50x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: AzbridgeRefusingCallers}
      - eval_time: 20m
        alertname: AzbridgeRefusingCallers
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: forbidden}
            exp_annotations: {summary: a turns requests away as forbidden}
      - {eval_time: 4m, alertname: AzbridgeReloadStuck}
      - {eval_time: 10m, alertname: AzbridgeIndeterminateRising}
      - eval_time: 8m
        alertname: AzbridgeReloadStuck
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a refuses its new config, and may be holding back a revocation
              description: The old config is still serving. /status on the admin listener has the cause.
      - eval_time: 20m
        alertname: AzbridgeIndeterminateRising
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, chain: main}
            exp_annotations:
              summary: Chain main on a cannot answer 10% of its questions
              description: Callers refuse these requests. The handler label of azbridge_decisions_total shows where they fail.
  - interval: 1m
    input_series:
      - {series: 'azbridge_shadow_requests_total{instance="a",chain="main",shadow="new",result="agreed"}', values: 0+900x40}
      - {series: 'azbridge_shadow_requests_total{instance="a",chain="main",shadow="new",result="old_failed"}', values: 0+100x15 1500x24}
      - {series: 'azbridge_shadow_requests_total{instance="a",chain="main",shadow="new",result="failed"}', values: 0+1x20 120+100x19}
      - {series: 'azbridge_shadow_requests_total{instance="a",chain="main",shadow="new",result="disagreed"}', values: 0x30 1x9}
    alert_rule_test:
      - {eval_time: 30m, alertname: AzbridgeShadowDisagrees}
      - eval_time: 35m
        alertname: AzbridgeShadowDisagrees
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, chain: main, shadow: new, result: disagreed}
            exp_annotations: {summary: main and its shadow new on a give different answers}
      - eval_time: 12m
        alertname: AzbridgeShadowSideFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, chain: main, shadow: new, result: old_failed}
            exp_annotations: {summary: "main and its shadow new on a are not being compared: the old side fails"}
      - eval_time: 35m
        alertname: AzbridgeShadowSideFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, chain: main, shadow: new, result: failed}
            exp_annotations: {summary: "main and its shadow new on a are not being compared: the new side fails"}
