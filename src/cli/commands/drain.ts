import { messageOf } from '../../errors.js';
import { invalid } from '../../manager/config/checks.js';
import { dispatcherOf } from '../../manager/connection-manager.js';
import type { Invocation } from '../invocation.js';
import { survey } from '../survey.js';

export const drain = (invocation: Invocation): Promise<number> => setDrained(invocation, true);
export const resume = (invocation: Invocation): Promise<number> => setDrained(invocation, false);

async function setDrained({ db, operand, signal, print }: Invocation, drained: boolean): Promise<number> {
  const { cluster, settings } = dispatcherOf(db);
  const { cache, slaves } = cluster;
  const wanted = operand.trim();
  const slave = slaves.find(({ name }) => name.trim() === wanted) ?? slaves.find(({ address }) => address === wanted);
  if (!slave) {
    const isMaster = cluster.servers.some(({ name, address }) => name === wanted || address === wanted);
    const known =
      slaves.length > 0 ? `The slaves are: ${slaves.map(({ name }) => name).join(', ')}.` : 'None is listed.';
    throw invalid(`${isMaster ? `${wanted} is a master, not a slave` : 'No slave has that name'}. ${known}`);
  }
  if (!cache) throw invalid('Other processes are told through Redis. Set SPLITPOOL_REDIS, or serverStatusCache.');

  await survey(db);
  signal.throwIfAborted();
  const { name, address } = slave;
  const isLast = cluster.readers.every((reader) => reader.address === address);
  if (drained && slave.role === 'master') throw new Error(`${name} has been promoted, and a master cannot be drained.`);
  if (drained && isLast && cluster.readers.length > 0 && !settings.fallbackToMaster) {
    throw new Error(`${name} is the last slave in the rotation and fallbackToMaster is off, so reads would fail.`);
  }
  await cache.setDrained(address, drained).catch((cause) => {
    throw new Error(`Redis did not confirm the change (${messageOf(cause)}). Run this again once it is back.`, {
      cause,
    });
  });

  const rest = isLast ? ' No other slave is in the rotation.' : '';
  const text = drained
    ? `${name} is drained: it gets no new reads, and those under way finish.${rest} To undo: splitpool resume ${name}`
    : `${name} is resumed: it gets reads whenever it is healthy.`;
  print({ server: name, drained }, text);
  return 0;
}
