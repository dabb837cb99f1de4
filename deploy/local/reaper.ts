// Runs when the owner of a workspace has died without the chance to clean up.
import { sweep } from './sweep.js';

const [workspace] = process.argv.slice(2);
if (workspace) sweep(workspace);
