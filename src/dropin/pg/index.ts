import pg from 'pg';
import { Pool } from './pool.js';

export type { PoolConfig } from './config.js';
export { Pool };

/** pg's own. TypeORM looks for it on its `driver`. */
export const defaults: typeof pg.defaults = pg.defaults;

/** pg's default export, with our Pool in it. */
const withOurPool: Omit<typeof pg, 'Pool' | 'native'> & { Pool: typeof Pool } = { ...pg, Pool };
export default withOurPool;
