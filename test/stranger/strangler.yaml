# Two stock json-server instances, which name the same things differently.
listen: 127.0.0.1:0
admin: { listen: "127.0.0.1:${ADMIN_PORT}", token: secret }
store: "${STORE}"
legacy: "${LEGACY_URL}"

migrations:
  books:
    modern: "${MODERN_URL}"
    toggles: { shadow: 100 }
    routes:
      - { match: "GET /books/:id", key: path.id, to: "GET /titles/:id", response: book }
      - { match: "PATCH /books/:id", key: path.id, to: "PATCH /titles/:id", request: book, response: book }
      - { match: "PUT /books/:id", key: path.id, to: "PUT /titles/:id", request: book, response: book }
      - { match: "DELETE /books/:id", key: path.id, to: "DELETE /titles/:id" }
      - { match: "POST /books", creates: body.id, to: "POST /titles", request: book, response: book }
      - { match: "GET /books", to: "GET /titles", response: book }
    sync:
      mapping: book
      wait: 5s
      legacy:
        read: GET /books/:key
        write: PUT /books/:key
        insert: POST /books
        delete: DELETE /books/:key
        list: { request: "GET /books?_page=:page", key: id }
      modern:
        read: GET /titles/:key
        write: PUT /titles/:key
        insert: POST /titles
        delete: DELETE /titles/:key
        list: { request: "GET /titles?_page=1", key: id } # by Link headers

mappings:
  book:
    fields:
      id: id
      book_name: name
      price_cents: { to: price.amount, decimal: 2 }
      in_stock: { to: available, flag: true }
