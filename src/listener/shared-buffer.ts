import { Socket, type SocketConstructorOpts } from 'node:net';

const buffer = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * Gives a socket in place of one that has just been accepted, and has not begun to read. Node allocates and frees 64 kB
 * for each read, which weighs on small messages. Its `onread` option avoids that, but a server does not offer
 * it, so the connection moves to a new socket. Where that cannot be done, it stays.
 */
export function withSharedBuffer(accepted: Socket): Socket {
  const inner = accepted as Socket & { _handle?: { readonly useUserBuffer?: unknown } | null };
  const handle = inner._handle;
  if (!handle?.useUserBuffer) return accepted.resume();
  inner._handle = null;
  const callback = (length: number): boolean => {
    const chunk = Buffer.allocUnsafe(length);
    buffer.copy(chunk, 0, 0, length);
    socket.emit('data', chunk);
    return true;
  };
  const socket = new Socket({ handle, onread: { buffer, callback } } as SocketConstructorOpts);
  // The server counts its connections by the sockets that it made.
  return socket.once('close', () => accepted.destroy());
}
