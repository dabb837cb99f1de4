import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { APP, DATABASE, type DatabaseServer, type Settings } from './database-server.js';
import { HOST, isListening, reservePort } from './ports.js';
import { requireProgram } from './programs.js';
import { orStop, Service } from './service.js';
import { giveTo, UNPRIVILEGED } from './workspace.js';

export class PgBouncer extends Service {
  constructor(port: number, server: DatabaseServer, settings: Settings) {
    super('pgbouncer', port, UNPRIVILEGED);
    const all = {
      listen_addr: HOST,
      listen_port: port,
      unix_socket_dir: '',
      auth_type: 'scram-sha-256',
      auth_file: 'users.txt',
      pool_mode: 'transaction',
      max_client_conn: 300,
      server_login_retry: 1,
      ...settings,
    };
    const lines = Object.entries(all).map(([key, value]) => `${key} = ${value}`);
    const database = `${DATABASE} = host=${HOST} port=${server.port}`;
    this.#write('pgbouncer.ini', ['[databases]', database, '[pgbouncer]', ...lines]);
    this.#write('users.txt', [`"${APP.user}" "${APP.password}"`]);
  }

  get url(): string {
    return `postgres://${APP.user}:${APP.password}@${this.name}/${DATABASE}`;
  }

  protected launch(): Promise<void> {
    return this.daemon.start(requireProgram('pgbouncer'), ['pgbouncer.ini'], () => isListening(this.port));
  }

  #write(name: string, lines: string[]): void {
    const file = join(this.daemon.folder, name);
    writeFileSync(file, `${lines.join('\n')}\n`);
    giveTo(UNPRIVILEGED, file);
  }
}

/** A PgBouncer in transaction mode, in front of one PostgreSQL server. */
export async function startPgBouncer(server: DatabaseServer, settings: Settings = {}): Promise<PgBouncer> {
  const bouncer = new PgBouncer(await reservePort(), server, settings);
  await orStop([bouncer], () => bouncer.start());
  return bouncer;
}
