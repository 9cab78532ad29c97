import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';

/** Changes the next piece of framing that undici writes: it has no way to send trailers, or the target `*`. */
export function amendNextText(socket: Socket, amend: (text: string) => string): void {
  const write = socket.write;
  socket.write = (data: string | Uint8Array): boolean => {
    if (typeof data !== 'string') return write.call(socket, data);
    const amended = amend(data);
    if (amended !== data) socket.write = write;
    return write.call(socket, amended, 'latin1');
  };
}

/** Closes with a reset where it can, so that the peer sees no clean end and the kernel sends nothing that it holds. */
export function reset(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket instanceof TLSSocket || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}
