import { BlockList, isIP, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Tie } from '../upstream/tie.js';

/** Whether an address belongs to a proxy whose forwarding headers are believed. */
export type Trust = (address: string) => boolean;

export function createTrust(networks: string[]): Trust {
  if (networks.length === 0) return () => false;
  const list = new BlockList();
  for (const network of networks) {
    const [address = '', bits] = network.split('/');
    const family = isIP(address) === 6 ? 'ipv6' : 'ipv4';
    if (bits === undefined) list.addAddress(address, family);
    else list.addSubnet(address, Number(bits), family);
  }
  return (address) => isIP(address) !== 0 && list.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4');
}

/** The other end of a client's connection. */
export class Peer {
  readonly address: string;
  readonly protocol: 'http' | 'https';
  /** Set once the client has begun a sign-in that holds for its connection. */
  tie: Tie | undefined;
  private judge: Trust | undefined;
  private trusted = false;

  /** `hangUp` closes the connection as soon as no answer is owed on it. */
  constructor(
    public socket: Socket,
    private readonly hangUp: () => void = () => socket.destroySoon(),
  ) {
    this.address = (socket.remoteAddress ?? '').replace(/^::ffff:(?=\d+\.)/, '');
    this.protocol = socket instanceof TLSSocket ? 'https' : 'http';
  }

  beginSignIn(): void {
    this.tie ??= new Tie(this.hangUp);
  }

  isTrusted(trust: Trust): boolean {
    if (trust !== this.judge) {
      this.judge = trust;
      this.trusted = trust(this.address);
    }
    return this.trusted;
  }
}

/** The nearest hop that is not a trusted proxy: anything further along the chain is that hop's own word. */
export function clientAddress(chain: string, trust: Trust): string {
  const hops = chain.split(',').map((hop) => hop.trim().replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3'));
  return hops.findLast((hop) => !trust(hop)) ?? hops[0] ?? '';
}
