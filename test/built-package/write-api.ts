import { writeFileSync } from 'node:fs';
import { describeApi, SNAPSHOT } from './api.js';

writeFileSync(SNAPSHOT, describeApi());
