import { Socket } from 'node:net';

/**
 * Has a flowing socket emit each chunk as it is read. The stream would do the same, and then queue a tick to read on,
 * which a socket does by itself. With small messages those ticks add up.
 */
export function emitDataDirectly(socket: Socket): void {
  // A user's own stream, such as a tunnel, does need to be asked for more.
  if (socket._read === Socket.prototype._read) socket.push = push;
}

function push(this: Socket, chunk: Buffer | null, encoding?: BufferEncoding): boolean {
  const direct = chunk !== null && this.readableFlowing && this.readableLength === 0 && this.emit('data', chunk);
  return direct || (Object.getPrototypeOf(this) as Socket).push.call(this, chunk, encoding);
}
