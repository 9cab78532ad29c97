export interface StarterValues {
  legacy: string;
  modern: string;
  /** Where an editor finds the JSON Schema. */
  schema: string;
}

/** What every first configuration starts with, up to its migrations. */
export function starterHead({ legacy, schema }: StarterValues): string {
  return `# yaml-language-server: $schema=${schema}
##
## Change the names and paths to your own, then run "strangler check" and "strangler serve".
## A line with one # is an option to switch on. Every setting is in docs/configuration.md.

## Clients connect here instead of to the monolith. 0.0.0.0:8080 lets other machines in.
listen: 127.0.0.1:8080

## For the strangler command, the dashboard and metrics. Without a token, one is generated.
admin:
  listen: 127.0.0.1:8081
  # token: "\${ADMIN_TOKEN}"

## Keeps the toggles and who owns each key. A postgres:// URL lets several proxies share them.
store: ./strangler.db

## The monolith. It gets every request that no route matches.
legacy: ${JSON.stringify(legacy)}

`;
}

/** A first configuration. It is valid as it is, and with its `#` options switched on; `##` starts an explanation. */
export function starter(values: StarterValues): string {
  return `${starterHead(values)}migrations:
  orders:
    modern: ${JSON.stringify(values.modern)}

    ## First values only; afterwards use "strangler dial orders 25". shadow is the share of reads compared.
    toggles: { percent: 0, shadow: 0 }

    ## The first match wins. The key is the entity's ID: all requests with one key go to one side.
    routes:
      - match: GET /orders/:id
        key: path.id
        # to: GET /v1/orders/:id
        # response: order
      - match: PATCH /orders/:id
        key: path.id
        # to: PATCH /v1/orders/:id
        # request: order
        # response: order
      - match: DELETE /orders/:id
        key: path.id
        # to: DELETE /v1/orders/:id
      - match: POST /orders
        ## Where the monolith's answer holds the new key: body.FIELD or header.location.
        creates: body.ORD_NO
        # to: POST /v1/orders
        # request: order
        # response: order

    ## Fields that may differ between the sides, under the monolith's names.
    # compare: { ignore: [UPD_DT] }

    ## How to copy one entity. Unless both sides share a database, switch this on before you dial above 0.
    # sync:
    #   mapping: order
    #   legacy:
    #     read: GET /orders/:key
    #     write: PUT /orders/:key
    #     delete: DELETE /orders/:key
    #     list: { request: "GET /orders?page=:page", key: ORD_NO }
    #   modern:
    #     read: GET /v1/orders/:key
    #     write: PUT /v1/orders/:key
    #     delete: DELETE /v1/orders/:key
    #     list: { request: "GET /v1/orders?page=:page", key: id }

## Legacy field: modern field, for both directions. Try one with "strangler check --sample order.json".
# mappings:
#   order:
#     fields:
#       ORD_NO: id
#       STAT: { to: status, enum: { P: pending, S: shipped } }
#       TOT_AMT: { to: total.amount, decimal: 2 }
#       UPD_DT: { to: updatedAt, date: yyyyMMddHHmmss, zone: America/Chicago }
`;
}
