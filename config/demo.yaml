# Moves orders from legacy-monolith to modern-orders. `strangler demo` fills in the variables and, unless it runs with
# `--sync http`, replaces sync.legacy by the monolith's database. For `strangler serve`, set them in the environment.

listen: "${LISTEN}"
admin: { listen: "${ADMIN_LISTEN}", token: "${ADMIN_TOKEN}" }
store: ./demo-store.db
legacy: "${LEGACY_URL}"

migrations:
  orders:
    modern: { url: "${MODERN_URL}", timeout: 10s }
    toggles: { percent: 0, shadow: 100, sync: true }

    routes:
      - match: GET /orders/:id
        key: path.id
        to: GET /v1/orders/:id
        response: order
        error: problem

      - match: PATCH /orders/:id
        key: path.id
        to: PATCH /v1/orders/:id
        rehearse: true # modern-orders sends no event for a rehearsal
        request: order
        requestTypes: &bodies [application/json, application/x-www-form-urlencoded]
        response: order
        error: problem
        status: { 422: 400 }

      - match: POST /orders/:id/cancel
        key: path.id
        to: POST /v1/orders/:id/cancel
        rehearse: true
        response: order
        error: problem
        status: { 422: 400 }

      - match: DELETE /orders/:id
        key: path.id
        to: DELETE /v1/orders/:id
        rehearse: true
        error: problem

      - match: POST /orders
        creates: body.ORD_NO
        to: POST /v1/orders
        request: order
        requestTypes: *bodies
        response: order
        error: problem
        status: { 422: 400 }

      # It has no key, so the monolith answers it until the lists toggle is raised.
      - match: GET /orders
        to: GET /v1/orders
        query:
          CUST_NO: customerId
          STAT: { to: status, enum: &statuses { P: pending, D: paid, S: shipped, X: cancelled } }
          AFTER_NO: cursor
          ROWS: limit
        responseEnvelope: { modern: data }
        response: order
        error: problem
        status: { 422: 400 }

      # Payments stay in the monolith and change an order, so the order is brought back first.
      - match: POST /payments
        key: body.ORD_NO
        side: legacy

    compare: { ignore: [UPD_DT] }

    sync:
      mapping: order
      creates: dial # safe, since the monolith numbers below 1,000,000,000 and the service from there up
      settle: 5s
      wait: 3s
      legacy:
        read: GET /orders/:key
        write: PUT /orders/:key
        delete: DELETE /orders/:key
        list: { request: "GET /orders?ROWS=500&AFTER_NO=:cursor", key: ORD_NO }
        headers: { authorization: "Bearer ${SYNC_TOKEN}" }
      modern:
        read: GET /v1/orders/:key
        write: PUT /v1/orders/:key
        delete: DELETE /v1/orders/:key
        list: { request: "GET /v1/orders?limit=500&cursor=:cursor", key: id, items: data }
        headers: { authorization: "Bearer ${SYNC_TOKEN}" }

mappings:
  order:
    fields:
      ORD_NO: id
      CUST_NO: customerId
      STAT: { to: status, enum: *statuses }
      TOT_AMT: { to: total.amount, decimal: 2 }
      GIFT_FLG: { to: gift, flag: true }
      NOTE: note
      CRT_DT: { to: createdAt, date: yyyyMMddHHmmss, zone: America/Chicago }
      UPD_DT: { to: updatedAt, date: yyyyMMddHHmmss, zone: America/Chicago }
      LINES: { to: items, each: line }

  line:
    fields:
      SKU: sku
      QTY: quantity
      PRC_AMT: { to: unitPrice, decimal: 2 }

  problem:
    fields:
      ERR.CD:
        to: code
        enum:
          { BADREQ: invalid-request, NOAUTH: unauthorized, NOTFND: not-found, BADSTAT: wrong-state, SYSERR: internal }
      ERR.MSG:
        to: code
        only: toLegacy
        enum:
          INVALID REQUEST: invalid-request
          NOT AUTHORIZED: unauthorized
          RECORD NOT FOUND: not-found
          NOT ALLOWED IN THIS STATUS: wrong-state
          SYSTEM ERROR: internal
      ERR.FLD:
        to: field
        enum:
          CUST_NO: customerId
          LINES: items
          NOTE: note
          GIFT_FLG: gift
          STAT: status
          AFTER_NO: cursor
          ROWS: limit
          page: page
