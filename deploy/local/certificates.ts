import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Daemon } from './daemon.js';
import { requireProgram } from './programs.js';

/** Each in PEM form. */
export interface Certificates {
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

/** A throw-away authority, and a server certificate from it for 127.0.0.1 and localhost. */
export async function makeCertificates(): Promise<Certificates> {
  const scratch = new Daemon('tls');
  const issue = (args: string) =>
    scratch.run(requireProgram('openssl'), `req -x509 -newkey rsa:2048 -nodes -days 2 ${args}`.split(' '));
  const read = (name: string) => readFile(join(scratch.folder, name), 'utf8');
  try {
    await issue('-subj /CN=splitpool-local-ca -keyout ca.key -out ca.pem');
    await issue(
      '-subj /CN=localhost -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key ' +
        '-addext subjectAltName=IP:127.0.0.1,DNS:localhost -addext basicConstraints=CA:FALSE',
    );
    return { ca: await read('ca.pem'), cert: await read('cert.pem'), key: await read('key.pem') };
  } finally {
    await scratch.remove();
  }
}
