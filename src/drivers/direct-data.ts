import type { Socket } from 'node:net';

/**
 * Has a flowing socket emit each chunk as it is read. The stream would do the same, and then queue a tick to read on,
 * which a socket does by itself. For small messages that tick costs a tenth of all our time.
 */
export function emitDataDirectly(socket: Socket): void {
  socket.push = push;
}

function push(this: Socket, chunk: Buffer | null, encoding?: BufferEncoding): boolean {
  const direct = chunk !== null && this.readableFlowing && this.readableLength === 0 && this.emit('data', chunk);
  return direct || (Object.getPrototypeOf(this) as Socket).push.call(this, chunk, encoding);
}
