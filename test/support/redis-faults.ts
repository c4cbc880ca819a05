import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterEach } from '@jest/globals';
import { Redis } from 'ioredis';
import { delay } from 'resistor-kit';
import { freePort, startRedis, type RedisOptions } from './redis.js';

// Servers and proxies that fail as real ones do. Each is on loopback, and is closed when its test ends.

const HOST = '127.0.0.1';

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

const until = (predicate) => delay.until(predicate, { interval: 20, timeout: '60s' });

/** A server for one test. `admin` is a client of it. */
export async function startServer(options?: RedisOptions) {
  const server = await startRedis(options);
  const admin = new Redis(server.url, { retryStrategy: () => 20 }).on('error', () => {});
  cleanUps.push(() => (admin.disconnect(), server.close()));
  return { ...server, admin };
}

/** A primary, and a replica that has caught up with it. */
export async function startPair() {
  const primary = await startServer({ args: ['--repl-diskless-sync-delay', '0'] });
  const replica = await startServer({ args: ['--replicaof', HOST, String(primary.port)] });
  await until(async () => (await replica.admin.info('replication')).includes('master_link_status:up'));
  return { primary, replica };
}

/** A pair under one Sentinel. `connection` has the options with which ioredis finds the primary. */
export async function startSentinel() {
  const pair = await startPair();
  const sentinel = await startServer({ sentinel: [`sentinel monitor main ${HOST} ${pair.primary.port} 1`] });
  const isAccepted = () => sentinel.admin.call('SENTINEL', 'FAILOVER', 'main').catch(() => false);
  return {
    ...pair,
    connection: { sentinels: [{ host: HOST, port: sentinel.port }], name: 'main' },
    /** Resolves once the replica is promoted. Sentinel leaves the old primary taking writes for some 10 s more. */
    async failOver() {
      await until(isAccepted);
      await until(async () => (await pair.replica.admin.role())[0] === 'master');
    },
  };
}

/** A TCP endpoint in front of the port `target`. `bytesPerSecond` bounds what clients send. */
export async function startProxy(target: number, { bytesPerSecond = Infinity } = {}) {
  const links: { sockets: Socket[]; isSilent: boolean }[] = [];
  let startsSilent = false;
  const server = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect(target, HOST);
    const link = { sockets: [near, far], isSilent: startsSilent };
    links.push(link);
    const relay = (from: Socket, to: Socket) =>
      from
        .setNoDelay()
        .on('error', () => {})
        .on('data', (data) => link.isSilent || to.write(data))
        .on('end', () => link.isSilent || to.end())
        .on('close', () => link.isSilent || to.end());
    relay(near, far);
    relay(far, near);
    if (bytesPerSecond === Infinity) return;
    near.on('data', ({ length }) => {
      near.pause();
      setTimeout(() => near.resume(), (1000 * length) / bytesPerSecond).unref();
    });
  });
  await once(server.listen(0, HOST), 'listening');
  cleanUps.push(() => {
    server.close();
    for (const { sockets } of links) sockets.forEach((socket) => socket.destroy());
  });
  return {
    url: `redis://${HOST}:${(server.address() as AddressInfo).port}`,
    /** How many connections it has accepted. */
    accepted: () => links.length,
    /** New connections go to another port, and the open ones stay where they are. */
    pointAt: (port: number) => void (target = port),
    /** The open connections carry nothing more and never close, as when a NAT forgets them. */
    silenceOpen: () => links.forEach((link) => (link.isSilent = true)),
    /** Whether new connections are accepted and never answered, as by a load balancer with nothing behind it. */
    silenceNew: (isSilent: boolean) => void (startsSilent = isSilent),
  };
}

/** An endpoint in front of a pair, which fails over as a managed Redis does: the old primary keeps its sockets. */
export async function startManagedRedis() {
  const { primary, replica } = await startPair();
  const proxy = await startProxy(primary.port);
  return {
    url: proxy.url,
    primary,
    replica,
    async failOver() {
      await replica.admin.replicaof('NO', 'ONE');
      proxy.pointAt(replica.port);
      await primary.admin.replicaof(HOST, replica.port);
    },
  };
}

/**
 * A cluster of two nodes, of which the first has every slot but the last. ioredis would disconnect from a node with
 * no slot during a move, and leave its own ASKING commands as unhandled rejections.
 */
export async function startCluster() {
  const startNode = async (epoch: number) => {
    const bus = await freePort();
    const args = ['--cluster-enabled', 'yes', '--cluster-announce-ip', HOST, '--cluster-port', String(bus)];
    const node = await startServer({ args });
    await node.admin.call('CLUSTER', 'SET-CONFIG-EPOCH', epoch);
    return { ...node, bus, id: await node.admin.cluster('MYID') };
  };
  const [first, second] = [await startNode(1), await startNode(2)];
  await first.admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_382);
  await second.admin.call('CLUSTER', 'ADDSLOTS', 16_383);
  await first.admin.call('CLUSTER', 'MEET', HOST, second.port, second.bus);
  const knows = async ({ admin }, { id }) =>
    (await admin.cluster('INFO')).includes('cluster_state:ok') && (await admin.cluster('NODES')).includes(id);
  await until(async () => (await knows(first, second)) && knows(second, first));
  return [first, second] as const;
}
