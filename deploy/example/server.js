// A notes service. A cookie carries each visitor's consistency token, so they see their own notes on any instance.
import { createServer } from 'node:http';
import { ConnectionManager, SplitPoolError, serveMetrics } from 'splitpool';

const { SPLITPOOL_MASTERS, SPLITPOOL_SLAVES, SPLITPOOL_REDIS } = process.env;
const { HOST = '127.0.0.1', PORT = '8080', METRICS_PORT = '9464' } = process.env;
const MAX_NOTE_LENGTH = 1000;

const db = new ConnectionManager({
  masters: SPLITPOOL_MASTERS?.split(','),
  slaves: SPLITPOOL_SLAVES?.split(','),
  serverStatusCache: SPLITPOOL_REDIS,
  queryTimeoutMs: 5000,
});
await db.execute('CREATE TABLE IF NOT EXISTS notes (id serial PRIMARY KEY, text text NOT NULL)');

async function addNote(text) {
  const [note] = await db.transaction(async () => {
    await db.execute('DELETE FROM notes WHERE id <= (SELECT max(id) FROM notes) - 1000');
    return db.query('INSERT INTO notes (text) VALUES (:text) RETURNING id, text', { text });
  });
  return [201, note, { 'set-cookie': `token=${db.consistencyToken()}; HttpOnly; SameSite=Lax; Max-Age=60` }];
}

async function listNotes() {
  return [200, await db.query('SELECT id, text FROM notes ORDER BY id DESC LIMIT 20')];
}

async function answer(request) {
  if (request.url !== '/notes') return [404, { error: 'GET or POST /notes' }];
  const after = /(?:^|; )token=([^;]*)/.exec(request.headers.cookie ?? '')?.[1];
  if (request.method !== 'POST') return db.readYourWrites(listNotes, { after });

  let text = '';
  for await (const chunk of request.setEncoding('utf8')) if (text.length <= MAX_NOTE_LENGTH) text += chunk;
  if (text.length > MAX_NOTE_LENGTH) return [413, { error: `A note has at most ${MAX_NOTE_LENGTH} characters` }];
  return db.readYourWrites(() => addNote(text), { after });
}

function failure(error) {
  if (error.code === 'TOKEN_INVALID') return [400, { error: error.code }, { 'set-cookie': 'token=; Max-Age=0' }];
  console.error(error);
  return error instanceof SplitPoolError ? [503, { error: error.code }] : [500, { error: 'INTERNAL' }];
}

const metrics = await serveMetrics(db, { host: HOST, port: Number(METRICS_PORT) });
const server = createServer(async (request, response) => {
  const [status, body, headers] = await answer(request).catch(failure);
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(`${JSON.stringify(body)}\n`);
});
server.listen(Number(PORT), HOST, () => {
  console.log(`Notes on port ${server.address().port}, metrics on port ${metrics.port}`);
});

process.once('SIGTERM', () => server.close(() => Promise.all([metrics.close(), db.close()])));
