import { readFileSync } from 'node:fs';
import t from 'tap';
import { describeApi, SNAPSHOT } from './api.js';

t.equal(
  describeApi(),
  readFileSync(SNAPSHOT, 'utf8'),
  'the public API is as recorded; if the change is meant: npm run api',
);
