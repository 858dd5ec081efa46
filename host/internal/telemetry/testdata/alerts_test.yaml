rule_files: [../../../../examples/monitoring/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'azbridge_directory_lapsed_subtrees{instance="a"}', values: 0 1 0 1x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: AzbridgeSubtreeLapsed}
      - eval_time: 5m
        alertname: AzbridgeSubtreeLapsed
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "On a, a directory's subtree has lost its servers and takes its parent's policy"}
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
  - interval: 1m
    input_series:
      # b follows a after ten minutes, and c never does. The other job is another site.
      - {series: 'azbridge_revision_info{job="rolls",instance="a",revision="new"}', values: 1x40}
      - {series: 'azbridge_revision_info{job="rolls",instance="b",revision="old"}', values: 1x10 stale}
      - {series: 'azbridge_revision_info{job="rolls",instance="b",revision="new"}', values: _x11 1x29}
      - {series: 'azbridge_revision_info{job="stuck",instance="c",revision="old"}', values: 1x40}
      - {series: 'azbridge_revision_info{job="stuck",instance="d",revision="new"}', values: 1x40}
      - {series: 'azbridge_revision_info{job="stuck",instance="e",revision="new"}', values: 1x40}
      - {series: 'azbridge_revision_info{job="other",instance="f",revision="third"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 14m, alertname: AzbridgeReplicasDiffer}
      - eval_time: 16m
        alertname: AzbridgeReplicasDiffer
        exp_alerts:
          - exp_labels: {severity: critical, job: stuck}
            exp_annotations:
              summary: The replicas of stuck serve 2 revisions, and may give different answers
              description: azbridge_revision_info shows which has which, and revision_parts in /status what differs.
  - interval: 1m
    input_series:
      - {series: 'azbridge_bundle_healthy{instance="a",bundle="site"}', values: 1 0 0 1x7 0x40}
      - {series: 'azbridge_bundle_confirmed_timestamp_seconds{instance="a",bundle="site"}', values: 0+60x10 600x40}
      - {series: 'azbridge_bundle_max_age_seconds{instance="a",bundle="site"}', values: 3600x51}
      # This one is polled seldom, and is well.
      - {series: 'azbridge_bundle_healthy{instance="a",bundle="slow"}', values: 1x51}
      - {series: 'azbridge_bundle_confirmed_timestamp_seconds{instance="a",bundle="slow"}', values: 0x51}
      - {series: 'azbridge_bundle_max_age_seconds{instance="a",bundle="slow"}', values: 3600x51}
    alert_rule_test:
      - {eval_time: 15m, alertname: AzbridgeBundleFailing}
      - eval_time: 17m
        alertname: AzbridgeBundleFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, bundle: site}
            exp_annotations: {summary: "The bundle site on a is failing, and may be holding back a revocation"}
      - {eval_time: 40m, alertname: AzbridgeBundleNearMaxAge}
      - eval_time: 41m
        alertname: AzbridgeBundleNearMaxAge
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, bundle: site}
            exp_annotations: {summary: "The bundle site on a was last confirmed 31m 0s ago; past max_age, decisions are Indeterminate"}
  - interval: 1m
    input_series:
      - {series: 'azbridge_expiry_timestamp_seconds{instance="a",key="trust.ca",kind="crl"}', values: 1800x40}
      - {series: 'azbridge_expiring{instance="a",key="trust.ca",kind="crl"}', values: 0x9 1x30}
      - {series: 'azbridge_expiry_timestamp_seconds{instance="a",key="trust.ca",kind="ca"}', values: 9000000x40}
      - {series: 'azbridge_expiring{instance="a",key="trust.ca",kind="ca"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 9m, alertname: AzbridgeExpiresSoon}
      - eval_time: 20m
        alertname: AzbridgeExpiresSoon
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, key: trust.ca, kind: crl}
            exp_annotations: {summary: A crl of trust.ca on a expires in 10m 0s, description: expiries in a server's /status names it.}
      - {eval_time: 29m, alertname: AzbridgeExpired}
      - {eval_time: 33m, alertname: AzbridgeExpiresSoon}
      - eval_time: 33m
        alertname: AzbridgeExpired
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, key: trust.ca, kind: crl}
            exp_annotations: {summary: A crl of trust.ca on a has expired, description: expiries in a server's /status names it.}
  - interval: 1m
    input_series:
      - {series: 'azbridge_runtime_info{job="same",instance="a",version="2",utc_offset="+01:00"}', values: 1x70}
      - {series: 'azbridge_runtime_info{job="same",instance="b",version="2",utc_offset="+01:00"}', values: 1x70}
      - {series: 'azbridge_runtime_info{job="zone",instance="c",version="2",utc_offset="+01:00"}', values: 1x70}
      - {series: 'azbridge_runtime_info{job="zone",instance="d",version="2",utc_offset="+00:00"}', values: 1x70}
      - {series: 'azbridge_runtime_info{job="release",instance="e",version="1",utc_offset="+00:00"}', values: 1x70}
      - {series: 'azbridge_runtime_info{job="release",instance="f",version="2",utc_offset="+00:00"}', values: 1x70}
    alert_rule_test:
      - {eval_time: 59m, alertname: AzbridgeRuntimesDiffer}
      - eval_time: 61m
        alertname: AzbridgeRuntimesDiffer
        exp_alerts:
          - exp_labels: {severity: warning, job: zone}
            exp_annotations:
              summary: The replicas of zone differ in their release or time zone, and may give different answers
              description: azbridge_runtime_info shows which has which.
          - exp_labels: {severity: warning, job: release}
            exp_annotations:
              summary: The replicas of release differ in their release or time zone, and may give different answers
              description: azbridge_runtime_info shows which has which.
  - interval: 1m
    input_series:
      - {series: 'azbridge_subjects_reload_failing{instance="s"}', values: 0 1 0 0 0 1x20}
      - {series: 'azbridge_subjects_lookups_total{instance="s",result="not_found"}', values: 0+900x30}
      - {series: 'azbridge_subjects_lookups_total{instance="s",result="failed"}', values: 0+1x10 110+100x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: AzbridgeSubjectsReloadStuck}
      - eval_time: 8m
        alertname: AzbridgeSubjectsReloadStuck
        exp_alerts:
          - exp_labels: {severity: critical, instance: s}
            exp_annotations:
              summary: The subject service s refuses a changed file, and may be holding back a revocation
              description: The earlier files are still serving. Its log has the cause.
      - {eval_time: 10m, alertname: AzbridgeSubjectsStoreFailing}
      - eval_time: 20m
        alertname: AzbridgeSubjectsStoreFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: s}
            exp_annotations: {summary: The subject service s cannot answer 10% of its look-ups}
