import { messageOf } from '../errors.js';
import { invalid } from '../manager/config/checks.js';
import type { ConnectionManagerOptions } from '../manager/config/options.js';
import { ConnectionManager } from '../manager/connection-manager.js';
import { readConfigFile } from './config-file.js';

/** A file is never topped up from the environment, which may describe another cluster. */
export function createManager(file: string | undefined, env: NodeJS.ProcessEnv): ConnectionManager {
  const options = file === undefined ? fromEnvironment(env) : readConfigFile(file);
  try {
    return new ConnectionManager(options);
  } catch (error) {
    throw invalid(`${file ?? 'In the SPLITPOOL_ variables'}: ${messageOf(error)}`, error);
  }
}

function fromEnvironment(env: NodeJS.ProcessEnv): ConnectionManagerOptions {
  const list = (value = ''): string[] => value.split(',').filter((url) => url.trim());
  const masters = list(env.SPLITPOOL_MASTERS);
  if (masters.length === 0) {
    throw invalid(
      'No servers are given. Pass --config FILE, or set SPLITPOOL_MASTERS to postgres://user@host/database.',
    );
  }
  return { masters, slaves: list(env.SPLITPOOL_SLAVES), serverStatusCache: env.SPLITPOOL_REDIS?.trim() || undefined };
}
