import { IncomingMessage, type ServerOptions, ServerResponse } from 'node:http';
import type { Express } from 'express';

/**
 * Has a server make its requests and responses with the app's prototypes. Express would set those afterwards, which
 * gives each a shape of its own: every scrape or probe would then make V8 compile Node's HTTP code anew, for clients too.
 */
export function serverOptionsFor(app: Express): ServerOptions {
  class AdminRequest extends IncomingMessage {}
  class AdminResponse<Request extends IncomingMessage> extends ServerResponse<Request> {}
  app.request = Object.setPrototypeOf(AdminRequest.prototype, app.request);
  app.response = Object.setPrototypeOf(AdminResponse.prototype, app.response);
  return { IncomingMessage: AdminRequest, ServerResponse: AdminResponse };
}
