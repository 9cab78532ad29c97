import { IncomingMessage } from 'node:http';

/**
 * Node hands every request with an Upgrade header to the upgrade listener, unparsed body and all. Some clients offer
 * h2c on every request; a server may ignore an offer (RFC 9110 7.8), and so those stay ordinary requests.
 */
export class ClientMessage extends IncomingMessage {
  declare private offered: boolean | null;

  get upgrade(): boolean {
    if (!this.offered) return false;
    const { upgrade = '', 'content-length': length = '0', 'transfer-encoding': coding } = this.headers;
    return this.method === 'CONNECT' || (!/\bh2c?\b/i.test(upgrade) && length === '0' && coding === undefined);
  }

  set upgrade(offered: boolean | null) {
    this.offered = offered;
  }
}
