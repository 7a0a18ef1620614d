asyncapi: 3.0.0
info:
  title: Cutwin
  version: "1"
  description: >
    Cutwin's public MQTT topics. Later releases add fields, kinds and topics, so ignore those you do
    not know. All but feed overrides go with QoS 1, at least once.
  license:
    name: MIT
defaultContentType: application/json

servers:
  local:
    host: 127.0.0.1:1883
    protocol: mqtt
    protocolVersion: 3.1.1

channels:
  events:
    address: cutwin/v1/{site}/in/{machine}
    description: One event, or an array of up to 10,000.
    parameters: { site: {}, machine: {} }
    messages:
      events:
        payload:
          oneOf:
            - $ref: "#/components/schemas/event"
            - { type: array, maxItems: 10000, items: { $ref: "#/components/schemas/event" } }
  batches:
    address: cutwin/v1/{site}/in/{machine}/protobuf
    description: The same events as a cutwin.v1.EventBatch.
    parameters: { site: {}, machine: {} }
    messages:
      batch:
        contentType: application/x-protobuf
        payload: { type: string, format: binary }
  alerts:
    address: cutwin/v1/{site}/alerts/{cell}/{machine}/{kind}
    description: Each change to an alert, as a CloudEvents 1.0 event.
    parameters: { site: {}, cell: {}, machine: {}, kind: {} }
    messages:
      alert:
        payload:
          type: object
          required: [specversion, id, source, type, subject, time, datacontenttype, data]
          properties:
            specversion: { const: "1.0" }
            id: { type: string }
            source: { type: string, pattern: "^/cutwin/" }
            type: { type: string, pattern: "^cutwin\\.alert\\." }
            subject: { type: string, description: The machine. }
            time: { $ref: "#/components/schemas/time" }
            datacontenttype: { const: application/json }
            data: { $ref: "#/components/schemas/alert" }
  openAlerts:
    address: cutwin/v1/{site}/open-alerts/{cell}/{machine}
    description: Retained. The latest message of each alert that is open.
    parameters: { site: {}, cell: {}, machine: {} }
    messages:
      openAlerts:
        payload:
          type: object
          required: [alerts]
          properties:
            alerts: { type: array, items: { $ref: "#/components/schemas/alert" } }
  tools:
    address: cutwin/v1/{site}/tools/{cell}/{machine}/{tool}
    description: Retained. The present edge of one tool.
    parameters:
      site: {}
      cell: {}
      machine: {}
      tool: { description: "Percent-encoded, but for letters, digits and - _ ." }
    messages:
      tool:
        payload: { $ref: "#/components/schemas/tool" }
  advice:
    address: cutwin/v1/{site}/advice/{cell}/{machine}/{tool}
    description: Retained. The regime for a tool's next part; proto/cutwin/v1/advisor.proto describes each field.
    parameters: { site: {}, cell: {}, machine: {}, tool: {} }
    messages:
      advice:
        payload:
          type: object
          required: [time, machine, tool, feed_mm_rev, speed_m_min, limit, gain_pct]
          properties:
            time: { $ref: "#/components/schemas/time" }
            machine: { type: string }
            tool: { type: string }
            feed_mm_rev: { type: number }
            programmed_feed_mm_rev: { type: number }
            speed_m_min: { type: number }
            programmed_speed_m_min: { type: number }
            spindle_rpm: { type: number }
            aim: { type: string, examples: [output, cost] }
            gain_pct: { type: number }
            binding: { type: array, items: { type: string } }
            limit: { type: string, examples: [roughness, size, power, tool_life, feed_max] }
            feasible: { type: boolean }
            ra_um: { type: number }
            tool_life_min: { type: number }
            ra_max_um: { type: [number, "null"] }
            feed_at_ra_limit_mm_rev: { type: [number, "null"] }
            operation: { type: string }
  feed:
    address: cutwin/v1/{site}/feed/{cell}/{machine}
    description: QoS 0. The feed override to run now, for this tool alone, until it expires.
    parameters: { site: {}, cell: {}, machine: {} }
    messages:
      override:
        payload:
          type: object
          required: [time, tool, override_pct, valid_for_s, reason]
          properties:
            time: { $ref: "#/components/schemas/time" }
            tool: { type: string }
            override_pct: { type: number, minimum: 1, maximum: 300 }
            valid_for_s: { type: number, description: Counted from the time of the sample answered. }
            reason: { type: string, examples: [air, entry, load, max, min, no_load] }
  refused:
    address: cutwin/v1/{site}/refused/{machine}
    description: Why a message, or one event of it, was not taken.
    parameters: { site: {}, machine: {} }
    messages:
      refusal:
        payload:
          type: object
          required: [time, machine, reason]
          properties:
            time: { $ref: "#/components/schemas/time" }
            machine: { type: string }
            index: { type: [integer, "null"], description: "The event's place in its message, from 0." }
            reason: { type: string }
  services:
    address: cutwin/v1/{site}/services/{cell}/{service}
    description: Retained, and repeated every 10 s. Whether a service is up, and where it answers gRPC.
    parameters: { site: {}, cell: {}, service: {} }
    messages:
      presence:
        payload:
          type: object
          required: [service, cell, online, grpc]
          properties:
            service: { type: string }
            cell: { type: string }
            online: { type: boolean }
            grpc: { type: string }
            process: { type: string, description: Tells one process from another. }
            state: { type: string, description: Tells one state file from another. }
  health:
    address: cutwin/v1/{site}/health/{cell}/{service}
    description: QoS 0, every ten seconds. A WorkerStatus of proto/cutwin/v1/runtime.proto.
    parameters: { site: {}, cell: {}, service: {} }
    messages:
      health:
        payload:
          type: object
          required: [service, cell, received, refused, lost, dropped, backlog_bytes, lag_s]
          properties:
            service: { type: string }
            cell: { type: string }
            connected: { type: boolean }
            received: { type: integer }
            events: { type: integer }
            refused: { type: integer }
            repeated: { type: integer }
            trouble: { type: string }
            recent_drop: { type: string, description: "What it last dropped, if that was in the last quarter of an hour; otherwise empty." }
            lost: { type: integer }
            dropped: { type: integer }
            backlog_bytes: { type: integer }
            lag_s: { type: number }

operations:
  takeEvents: { action: receive, channel: { $ref: "#/channels/events" } }
  takeBatches: { action: receive, channel: { $ref: "#/channels/batches" } }
  sendAlerts: { action: send, channel: { $ref: "#/channels/alerts" } }
  sendOpenAlerts: { action: send, channel: { $ref: "#/channels/openAlerts" } }
  sendTools: { action: send, channel: { $ref: "#/channels/tools" } }
  sendAdvice: { action: send, channel: { $ref: "#/channels/advice" } }
  sendOverrides: { action: send, channel: { $ref: "#/channels/feed" } }
  sendRefusals: { action: send, channel: { $ref: "#/channels/refused" } }
  sendPresence: { action: send, channel: { $ref: "#/channels/services" } }
  sendHealth: { action: send, channel: { $ref: "#/channels/health" } }

components:
  schemas:
    time:
      type: string
      format: date-time
      pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?(Z|[+-]\\d\\d:\\d\\d)$"
    name:
      type: [string, number]
      maxLength: 64
    event:
      type: object
      required: [type, time]
      properties:
        type: { type: string }
        time: { $ref: "#/components/schemas/time" }
        machine: { type: string }
        sequence: { type: integer, minimum: 0, description: "From 1, and one higher each time; 0 for none." }
        tool: { $ref: "#/components/schemas/name" }
        feature: { $ref: "#/components/schemas/name" }
        part: { $ref: "#/components/schemas/name" }
        program: { $ref: "#/components/schemas/name" }
        cutting: { type: boolean }
        execution: { type: string, examples: [active, paused, ended, manual] }
        x_mm: { type: number }
        y_mm: { type: number }
        z_mm: { type: number }
        block: { type: integer, minimum: 0 }
        spindle_rpm: { type: number }
        feed_mm_rev: { type: number, description: "The actual feed, override included." }
        override_pct: { type: number }
        power_kw: { type: number }
        load_pct: { type: number }
        holding_load_pct: { type: number, description: "Of the other spindles, while they stand." }
        torque_nm: { type: number }
        force_n: { type: number }
        rate_hz: { type: number, minimum: 500, maximum: 25600 }
        radial_m_s2: { type: array, items: { type: number } }
        axial_m_s2: { type: array, items: { type: number } }
        tangential_m_s2: { type: array, items: { type: number } }
        value_mm: { type: number }
        value_in: { type: number, description: "In place of value_mm. Any field in _mm has such a twin, and so have feed_ipr and ra_uin." }
        drawing_nominal_mm: { type: number }
        drawing_min_mm: { type: number }
        drawing_max_mm: { type: number }
        from_control: { type: boolean, description: "It was read from the control, and not reported by a person." }
        unit: { type: string, examples: [s, parts] }
        limit: { type: number, description: "The life that the control allows; 0 for none." }
        used: { type: number }
        emf_mv: { type: number }
        ra_um: { type: number }
        vb_mm: { type: number }
        change_mm: { type: number, description: The change in the feature's size. }
        alert_id: { type: string }
        by: { $ref: "#/components/schemas/name" }
        reason: { type: string, examples: [worn, broken, early], description: Why an edge was changed. }
        report: { type: string, description: The type of the report to undo. }
        report_time: { $ref: "#/components/schemas/time" }
      oneOf:
        - { properties: { type: { enum: [sample, tool_change, teach_in] } }, required: [tool] }
        - { properties: { type: { enum: [part, source_lost] } } }
        - { properties: { type: { const: vibration } }, required: [rate_hz] }
        - { properties: { type: { const: gauge } }, required: [feature], anyOf: [{ required: [value_mm] }, { required: [value_in] }] }
        - { properties: { type: { const: roughness } }, required: [tool], anyOf: [{ required: [ra_um] }, { required: [ra_uin] }] }
        - { properties: { type: { const: trial_pass } }, required: [tool, emf_mv] }
        - { properties: { type: { const: wear } }, required: [tool], anyOf: [{ required: [vb_mm] }, { required: [vb_in] }] }
        - { properties: { type: { const: offset } }, required: [feature], anyOf: [{ required: [change_mm] }, { required: [change_in] }] }
        - { properties: { type: { const: tool_life } }, required: [tool, unit] }
        - { properties: { type: { const: acknowledge } }, required: [alert_id] }
        - { properties: { type: { const: undo } }, required: [report] }
    alert:
      type: object
      required: [id, alert_id, time, kind, state, cell, machine, tool, message, acknowledged]
      properties:
        id: { type: string, description: "Of this message; the same on a resend and in a replay." }
        alert_id: { type: string, description: "Of the alert, from raised to cleared." }
        time: { $ref: "#/components/schemas/time" }
        kind:
          type: string
          examples:
            [offset_correction, gauge_request, tool_change, tool_broken, tool_missing, roughness, overload, chatter, data_gap,
             size_jump, readings_unused, program_change, edge_unconfirmed]
        state: { enum: [raised, updated, cleared] }
        cell: { type: string }
        machine: { type: string }
        tool: { type: string, description: Empty for the whole machine. }
        message: { type: string }
        instruction: { type: string, description: "The message without its machine, tool and time." }
        feature: { type: [string, "null"] }
        change_mm: { type: [number, "null"], description: "The change in size to make; 0 once cleared." }
        due_in_s: { type: [number, "null"], minimum: 0 }
        due_in_parts: { type: [integer, "null"], minimum: 0 }
        acknowledged: { type: boolean }
        acknowledged_by: { type: [string, "null"] }
        frequency_hz: { type: [number, "null"], description: Of chatter. }
        spindle_rpm: { type: [number, "null"], description: The calmer speed to change to. }
        register: { type: [string, "null"], description: The wear offset to change. }
        register_change_mm: { type: [number, "null"], description: "What to add to it, with the control's sign." }
        moves: { type: array, items: { $ref: "#/components/schemas/size_change" } }
        take_back: { type: array, items: { $ref: "#/components/schemas/size_change" } }
        follows_jump: { type: boolean, description: A person should confirm this offset. }
    size_change:
      type: object
      required: [feature, change_mm, register, register_change_mm]
      properties:
        feature: { type: string }
        change_mm: { type: number }
        register: { type: string }
        register_change_mm: { type: number }
    tool:
      type: object
      description: proto/cutwin/v1/wear.proto and evaluator.proto describe each field.
      required:
        [time, cutting_s, vb_mm, vb_low_mm, vb_high_mm, force_n, temperature_c, ra_um, life_left_s]
      properties:
        time: { $ref: "#/components/schemas/time" }
        machine: { type: string }
        tool: { type: string }
        operation: { type: string }
        edge: { type: integer }
        edge_started: { type: [string, "null"], format: date-time }
        edge_inferred: { type: boolean }
        condition: { type: string, examples: [sound, broken, missing] }
        cutting_s: { type: number, minimum: 0 }
        vb_mm: { type: number, minimum: 0 }
        vb_low_mm: { type: number, minimum: 0 }
        vb_high_mm: { type: number, minimum: 0 }
        vb_max_mm: { type: number }
        force_n: { type: number }
        radial_force_n: { type: number }
        temperature_c: { type: number }
        life_left_s: { type: number, minimum: 0 }
        life_left_low_s: { type: number, minimum: 0 }
        life_left_high_s: { type: number, minimum: 0 }
        speed_m_min: { type: number }
        feed_mm_rev: { type: number }
        pace: { type: number }
        assumed: { type: boolean, description: "No operation gives the material, depth and regime, so force, temperature and finish are made up." }
        inapplicable: { type: array, items: { type: string }, description: "Those of force_n, temperature_c and ra_um that mean nothing for this work. They are 0." }
        life_basis: { type: string, examples: [measured, typed, customary, control, assumed] }
        customary_life_s: { type: [number, "null"] }
        watch: { type: string, examples: [watched, learning, too_light, no_load] }
        coarse: { type: boolean, description: "cutting_s is all the time that the spindle or the program ran." }
        parts: { type: integer, minimum: 0 }
        mean_spindle_rpm: { type: [number, "null"] }
        mean_feed_mm_rev: { type: [number, "null"] }
        override_pct: { type: [number, "null"] }
        loads:
          type: array
          items:
            type: object
            properties:
              signal: { type: string }
              mean: { type: number }
              peak: { type: number }
              idle: { type: [number, "null"] }
              life_mean: { type: number }
        trusts:
          type: array
          items:
            type: object
            properties:
              signal: { type: string }
              share: { type: number, minimum: 0, maximum: 1 }
        ra_um: { type: number }
        ra_low_um: { type: number }
        ra_high_um: { type: number }
        ra_model: { type: string }
        ra_due_in_s: { type: [number, "null"] }
        radial_variance_m2_s4: { type: [number, "null"] }
        axial_variance_m2_s4: { type: [number, "null"] }
        vibration_ratio: { type: [number, "null"] }
        sm_mm: { type: number }
        pz_n: { type: number }
        warnings: { type: array, items: { type: string } }
