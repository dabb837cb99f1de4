import { until } from '../support/wait.js';

// Each fault is given `{ stage, fleet, slave, hold }`. It breaks something, waits, and mends it. At every moment at least
// one server can answer reads.

const kill = async ({ hold }, server) => {
  await server.kill();
  await hold();
  await server.start();
};

const freeze = async ({ hold }, server) => {
  await server.freeze();
  await hold();
  await server.thaw();
};

const drop = async ({ stage, hold }, server) => {
  stage.relay(server).drop();
  await hold();
  stage.relay(server).restore();
};

const cut = async ({ stage, hold }, server) => {
  stage.relay(server).cut();
  await hold();
};

/** Open sockets go silent while the server stays healthy. The calls caught on them must end with no help from us. */
const silence = async ({ stage, fleet, hold }, server) => {
  stage.relay(server).dropExisting();
  await hold();
  await fleet.ask('settle');
  stage.relay(server).cut();
};

const loseAnswer =
  (method, pattern) =>
  async ({ stage, fleet }) => {
    const relay = stage.relay(stage.master);
    const traps = [1, 2, 3].map(() => relay[method](pattern));
    await until(() => traps.every((trap) => trap.sprung), `three answers to ${pattern} to be lost`, 40_000);
    await fleet.ask('settle');
    relay.restore();
  };

async function demote({ stage, hold }) {
  await stage.master.demote();
  stage.endTerm();
  await hold();
  stage.beginTerm(stage.master);
  await stage.master.makeWritable();
}

/** Stops the writes and lets the slaves catch up, so that a promotion loses nothing. */
async function quiesce(stage) {
  await stage.master.demote();
  // PostgreSQL lets a transaction that began before the demotion commit. MySQL does not.
  if (stage.master.engine === 'postgres') {
    const open = await stage.oldTransactions(stage.master);
    await until(async () => (await open()) === 0, 'open transactions to end');
  }
  await stage.cluster.caughtUp();
}

async function promote(stage, heir) {
  const other = stage.slaves.find((server) => server !== heir);
  stage.beginTerm(heir);
  await heir.promote();
  await other.follow(heir);
}

async function switchOver({ stage, fleet, slave, hold }) {
  const old = stage.master;
  await stage.during('masterless', async () => {
    await quiesce(stage);
    stage.endTerm();
    await promote(stage, slave);
  });
  await fleet.progress('write');
  await hold();
  await old.follow(slave);
}

async function failOver({ stage, fleet, slave, hold }) {
  const old = stage.master;
  await stage.during('masterless', async () => {
    if (!stage.synchronous) await quiesce(stage);
    await old.kill();
    stage.endTerm();
    // A commit needed only one slave, so the one that is ahead must take over.
    const other = stage.slaves.find((server) => server !== slave);
    await Promise.all([slave.drain(), other.drain()]);
    await promote(stage, (await slave.hasReached(await other.position())) ? slave : other);
  });
  await fleet.progress('write');
  await stage.during(
    'fenced',
    async () => {
      await old.start();
      await fleet.renewOne();
      await hold();
    },
    old,
  );
  await old.follow(stage.master);
}

const onSlave = (fault) => (scene) => fault(scene, scene.slave);
const onMaster = (fault) => (scene) => fault(scene, scene.stage.master);
const masterless = (fault) => (scene) => scene.stage.during('masterless', () => fault(scene));

/** No write may fail because of these. */
export const SLAVE_FAULTS = {
  'kill-slave': onSlave(kill),
  'freeze-slave': onSlave(freeze),
  'drop-slave': onSlave(drop),
  'cut-slave': onSlave(cut),
  'silence-slave': onSlave(silence),
  'kill-both-slaves': (scene) => Promise.all(scene.stage.slaves.map((slave) => kill(scene, slave))),
  async 'pause-slaves'({ stage, hold }) {
    for (const step of ['pause', 'resume']) {
      for (const slave of stage.slaves) {
        await slave[step]();
        await hold(0.5);
      }
    }
  },
};

export const FAULTS = {
  ...SLAVE_FAULTS,
  'kill-master': masterless(onMaster(kill)),
  'freeze-master': masterless(onMaster(freeze)),
  'drop-master': masterless(onMaster(drop)),
  'cut-master': onMaster(cut),
  'silence-master': onMaster(silence),
  'cut-commit-answer': loseAnswer('cutAnswerTo', /COMMIT/i),
  'drop-commit-answer': loseAnswer('dropAnswerTo', /COMMIT/i),
  'cut-write-answer': loseAnswer('cutAnswerTo', /INSERT INTO/),
  'drop-write-answer': loseAnswer('dropAnswerTo', /INSERT INTO/),
  demote,
  'switch-over': switchOver,
  'fail-over': failOver,
};

/** What happens to Redis around a fault: the method that breaks it, and the one that mends it. */
export const REDIS_FAULTS = {
  frozen: ['freeze', 'thaw'],
  killed: ['kill', 'start'],
  emptied: ['restart', 'start'],
};
