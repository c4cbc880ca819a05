import type { ModuleMetadata } from '@nestjs/common';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { refusingUrl } from '../support/http-server.js';
import { closeLater, compile } from './application.js';

/** A loopback port that was free a moment ago. */
export const freePort = async () => Number(new URL(await refusingUrl()).port);

/** A client of a TCP microservice on loopback. */
export const tcpClient = (port) =>
  closeLater(ClientProxyFactory.create({ transport: Transport.TCP, options: { host: '127.0.0.1', port } }));

/** Starts a TCP microservice on loopback, with a client for it. */
export async function serveTcp(metadata: ModuleMetadata) {
  const port = await freePort();
  const module = await compile(metadata);
  const app = closeLater(
    module.createNestMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } }),
  );
  await app.listen();
  return { app, client: tcpClient(port) };
}
