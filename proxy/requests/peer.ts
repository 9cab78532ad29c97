import { BlockList, isIP, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';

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
  private judge: Trust | undefined;
  private trusted = false;

  constructor(readonly socket: Socket) {
    this.address = (socket.remoteAddress ?? '').replace(/^::ffff:(?=\d+\.)/, '');
    this.protocol = socket instanceof TLSSocket ? 'https' : 'http';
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
