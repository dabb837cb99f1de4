import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Readable } from 'node:stream';
import t from 'tap';
import { emitDataDirectly } from '../../src/drivers/direct-data.js';
import { until } from '../support/wait.js';

t.test('a socket that emits directly still pauses, holds its sender back, keeps its order and ends', async (t) => {
  const server = createServer().listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const receiver = connect(server.address().port, '127.0.0.1');
  const [sender] = await once(server, 'connection');
  const sent = Buffer.from(Uint32Array.from({ length: 8 * 1024 * 1024 }, (_, at) => at).buffer);
  const chunks = [];
  emitDataDirectly(receiver);
  receiver.on('data', (chunk) => {
    if (chunks.push(chunk) % 3 > 0) return;
    receiver.pause();
    if (chunks.length > 3) setImmediate(() => receiver.resume());
  });
  sender.end(sent);

  await until(() => receiver.readableLength >= receiver.readableHighWaterMark, 'the paused socket to fill');
  t.equal(chunks.length, 3);
  t.ok(receiver.bytesRead < 1024 * 1024);
  await once(receiver.resume(), 'end');
  t.ok(Buffer.concat(chunks).equals(sent));
});

t.test('any other stream is still asked for more', async (t) => {
  const parts = ['a', 'b', 'c'];
  const pulled = new Readable({ read: () => setImmediate(() => pulled.push(parts.shift() ?? null)) });
  let received = '';
  emitDataDirectly(pulled);
  pulled.on('data', (chunk) => {
    received += chunk;
  });
  await until(() => pulled.readableEnded, 'the stream to end');
  t.equal(received, 'abc');
});
