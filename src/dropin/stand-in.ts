import { PassThrough } from 'node:stream';

let count = 0;

/** Takes the place of a client's socket. The drivers and their users end a client by ending this. */
export class StandInSocket extends PassThrough {
  /** The client's session id while it has no real one. Being negative, it lets nobody cancel a stranger's statement. */
  readonly sessionId = -++count;
}
