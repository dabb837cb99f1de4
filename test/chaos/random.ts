import { createHash } from 'node:crypto';

/** A repeatable stream of choices. */
export function seeded(seed: number | string) {
  let draws = 0;
  const below = (limit: number) => createHash('sha1').update(`${seed}:${draws++}`).digest().readUInt32LE() % limit;
  const shuffle = <T>(items: readonly T[]) => {
    const rest = [...items];
    return items.flatMap(() => rest.splice(below(rest.length), 1));
  };
  return { below, shuffle };
}
