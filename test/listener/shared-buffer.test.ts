import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { promisify } from 'node:util';
import t from 'tap';
import { withSharedBuffer } from '../../src/listener/shared-buffer.js';
import { until } from '../support/wait.js';

t.test('sockets that read into one buffer keep their bytes apart, pause, end, and are counted', async (t) => {
  const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const connections = promisify(server.getConnections.bind(server));
  const pairs = [];
  for (const fill of ['a', 'bc', 'def']) {
    const sender = connect(server.address().port, '127.0.0.1');
    const [accepted] = await once(server, 'connection');
    const receiver = withSharedBuffer(accepted);
    t.not(receiver, accepted, 'this Node lets the connection move');
    pairs.push({ sender, receiver, sent: Buffer.alloc(4_000_000, fill), chunks: [] });
  }
  t.equal(await connections(), 3);

  for (const { sender, receiver, sent, chunks } of pairs) {
    receiver.on('data', (chunk) => chunks.push(chunk) === 2 && receiver.pause());
    sender.end(sent);
  }
  await until(() => pairs.every(({ receiver }) => receiver.isPaused()), 'all to pause');
  t.same(
    pairs.map(({ chunks }) => chunks.length),
    [2, 2, 2],
  );
  await Promise.all(pairs.map(({ receiver }) => once(receiver.resume(), 'close')));
  for (const { sent, chunks } of pairs) t.ok(Buffer.concat(chunks).equals(sent));
  t.equal(await connections(), 0);
});
