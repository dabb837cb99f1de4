// tap injects its process tracker into every Node program that a test starts. Those should run as users run them,
// and npm and tsc take twice as long with it.
import processOnSpawn from 'process-on-spawn';

processOnSpawn.removeAllListeners();
delete process.env.NODE_OPTIONS;
