import type { Client, Command } from './library.js';

type Marked = Command & { changesPlainSetting?: true };

/**
 * mysql2 sends nothing behind a SET, which might change how the next statement must be escaped. A plain setting cannot.
 * Should mysql2 stop asking this question, the next statement waits for the answer, which is only slower.
 */
export function pipelineBehindPlainSets(client: Client): void {
  const isNeutral = client._isSessionNeutral;
  if (isNeutral)
    client._isSessionNeutral = (command: Marked) => command.changesPlainSetting ?? isNeutral.call(client, command);
}

export function markAsPlainSet(command: Marked): void {
  command.changesPlainSetting = true;
}
