# Prometheus alert rules for both roles. They expect the scrape job to be named `baton`.
groups:
  - name: baton
    rules:
      - alert: BatonNodeDown
        expr: up{job="baton"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: Read `systemctl status baton` and its journal. `baton doctor` names what stops a start.

      - alert: BatonDroppingUserPackets
        # The reasons that are left out are part of a sound handover, or the rules' own wish.
        expr: |
          sum by (instance) (rate(baton_user_drops_total{reason!~"repeat|already_delivered|before_arrival|not_forwarded|out_of_order|stray_marker|not_ours|receive_foreign|receive_starved|rule_drops|gate_closed|over_rate|quota_spent"}[5m]))
            > 0.001 * sum by (instance) (rate(baton_received_frames_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops more than 0.1% of what it receives"
          description: "`baton trace` shows each drop with its reason, sender and subscriber."

      - alert: BatonOverloaded
        expr: sum by (instance) (rate(baton_drops_total{reason=~"overload|receive_overrun|transmit_full|handoff_full|no_buffer|store_full|signalling_full|signalling_overload"}[1m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has more work than it can do"
          description: "`baton status` names the queue that is full. Add workers, raise its limit, or move mobiles away."

      - alert: BatonDroppingSignalling
        expr: sum by (instance, reason) (rate(baton_signalling_drops_total{reason=~"unauthenticated|no_route|pfcp_stranger|malformed_gtp_c"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops signalling as {{ $labels.reason }}"
          description: "`baton trace` names the sender. Check the peers' names and secrets, the routes, and `pfcp.control_planes`."

  - name: baton-access
    rules:
      - alert: BatonPathDown
        expr: baton_path_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.host }} does not answer {{ $labels.instance }} on {{ $labels.plane }}"
          description: Handovers to that peer fail, and so do the bearers of that gateway or BSS.

      - alert: BatonPeerNotMet
        expr: baton_peer_met == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has never heard from peer {{ $labels.peer }}"
          description: If `baton status` has drops as `unauthenticated`, the secrets or the names differ.

      - alert: BatonMobilesLost
        expr: increase(baton_notices_total{kind=~"lost|bearer-lost|key-spent"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has cut subscribers off: {{ $labels.kind }}"
          description: "`baton notices` gives each IMSI and its cause."

      - alert: BatonNeedsAttention
        expr: increase(baton_notices_total{kind=~"key-wearing|state-fault|cell-blocked|gateway-restarted|peer-restarted"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.kind }}"
          description: "`baton notices` has the details."

      - alert: BatonHandoversNotCompleting
        expr: |
          sum by (instance) (rate(baton_handovers_total{role="source",outcome!="completed"}[10m]))
            > 0.05 * sum by (instance) (rate(baton_handovers_total{role="source"}[10m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than 5% of the handovers from {{ $labels.instance }} are cancelled or fail"
          description: "`baton notices` gives each cause, and `baton trace IMSI` follows one mobile."

      - alert: BatonLeftDraining
        expr: baton_draining == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused arrivals for an hour"
          description: "`baton drain --undo` puts it back in service."

  - name: baton-gateway
    rules:
      - alert: BatonControlPlaneSilent
        expr: baton_association_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.node_id }} does not answer the heartbeats of {{ $labels.instance }}"
          description: Nobody can change that control plane's sessions until it does.

      - alert: BatonRefusingRequests
        expr: |
          sum by (instance) (rate(baton_pfcp_refused_total[10m]))
            > 0.01 * sum by (instance) (rate(baton_pfcp_requests_total[10m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses more than 1% of its PFCP requests"
          description: "`baton status` counts them by cause, and the log says why."

      - alert: BatonReportsLost
        expr: increase(baton_pfcp_reports_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not deliver session reports"
          description: The control plane has refused them or not answered, so usage may go uncharged.
