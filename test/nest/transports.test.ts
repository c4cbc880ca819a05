import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { describe, expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, UseGuards } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { EventPattern, GrpcMethod, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CircuitOpenError, RetryModule, Timeout } from 'resistor-kit/nest';
import { firstValueFrom } from 'rxjs';
import { WebSocket } from 'ws';
import { closeLater, compile, latch, listen } from './application.js';
import { freePort, serveTcp, tcpClient } from './tcp.js';

const never = () => new Promise<string>(() => {});
const open = () => Promise.reject(new CircuitOpenError('Secret.method', { retryAfterMs: 1500 }));

const TIMED_OUT = { status: 'error', code: 'TIMEOUT', message: 'Gateway Timeout' };
const REFUSED = { status: 'error', code: 'CIRCUIT_OPEN', message: 'Service Unavailable', retryAfterMs: 1500 };
const UNKNOWN = { status: 'error', message: 'Internal server error' };

describe('over GraphQL', () => {
  @Resolver()
  class Prices {
    @Query(() => String)
    @Timeout(5)
    slow(): Promise<string> {
      return never();
    }

    @Query(() => String)
    refused() {
      return open();
    }

    @Query(() => String)
    @UseGuards({ canActivate: open })
    guarded() {}
  }

  it('the caller gets the code among the extensions', async () => {
    const graphql = GraphQLModule.forRoot({
      driver: ApolloDriver,
      autoSchemaFile: true,
      includeStacktraceInErrorResponses: false,
    });
    const { get } = await listen({ imports: [graphql, RetryModule.forRoot()], providers: [Prices] });
    const errorOf = async (field) => {
      const body = JSON.stringify({ query: `{ ${field} }` });
      const response = await get('/graphql', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
      });
      const [{ message, extensions }] = ((await response.json()) as any).errors;
      return { message, extensions };
    };
    const refusal = {
      message: 'Service Unavailable',
      extensions: { code: 'CIRCUIT_OPEN', retryAfterMs: 1500 },
    };
    expect(await errorOf('slow')).toEqual({ message: 'Gateway Timeout', extensions: { code: 'TIMEOUT' } });
    expect(await errorOf('refused')).toEqual(refusal);
    expect(await errorOf('guarded')).toEqual(refusal);
  });
});

describe('over a microservice', () => {
  @Controller()
  class Consumer {
    @MessagePattern('slow')
    @Timeout(5)
    slow(): Promise<string> {
      return never();
    }

    @MessagePattern('refused')
    refused() {
      return open();
    }

    @EventPattern('happened')
    happened() {
      return open();
    }
  }
  const application = (options = {}) => ({
    imports: [RetryModule.forRoot(options)],
    controllers: [Consumer],
  });
  const errorOf = (client, pattern) => firstValueFrom(client.send(pattern, {})).catch((error) => error);

  it('the caller gets the code in the error object', async () => {
    const { client } = await serveTcp(application());
    expect(await errorOf(client, 'slow')).toEqual(TIMED_OUT);
    expect(await errorOf(client, 'refused')).toEqual(REFUSED);
  });

  it('so does the caller of a hybrid application, which has no global interceptors', async () => {
    @Controller()
    class Hybrid extends Consumer {}
    const port = await freePort();
    await listen({ ...application(), controllers: [Hybrid] }, (app) => {
      app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
      return app.startAllMicroservices();
    });
    expect(await errorOf(tcpClient(port), 'refused')).toEqual(REFUSED);
  });

  it('mapErrors: false holds beside an application that maps for the same class', async () => {
    const mapping = await serveTcp(application());
    const plain = await serveTcp(application({ mapErrors: false }));
    expect(await errorOf(plain.client, 'slow')).toEqual(UNKNOWN);
    expect(await errorOf(mapping.client, 'slow')).toEqual(TIMED_OUT);
  });

  it('the failure of an event handler, which has no caller, is still logged by Nest', async () => {
    const { app, client } = await serveTcp(application());
    const logged = latch();
    app.useLogger({ log() {}, warn() {}, error: logged.open });
    await firstValueFrom(client.emit('happened', {}));
    expect(String(await logged.opened)).toContain('Secret.method');
  });
});

it('over gRPC the caller gets the matching status, with the code as its details', async () => {
  @Controller()
  class Prices {
    @GrpcMethod('Prices', 'Slow')
    @Timeout(5)
    slow(): Promise<string> {
      return never();
    }

    @GrpcMethod('Prices', 'Refused')
    refused() {
      return open();
    }
  }
  const folder = mkdtempSync(join(tmpdir(), 'resistor-kit-'));
  closeLater({ close: () => rmSync(folder, { recursive: true }) });
  const protoPath = join(folder, 'shop.proto');
  writeFileSync(
    protoPath,
    `syntax = "proto3"; package shop; message None {}
     service Prices { rpc Slow (None) returns (None); rpc Refused (None) returns (None); }`,
  );
  const url = `127.0.0.1:${await freePort()}`;
  const module = await compile({ imports: [RetryModule.forRoot()], controllers: [Prices] });
  await closeLater(
    module.createNestMicroservice({
      transport: Transport.GRPC,
      options: { url, package: 'shop', protoPath },
    }),
  ).listen();

  const { shop } = loadPackageDefinition(loadSync(protoPath)) as any;
  const client = closeLater(
    new shop.Prices(url, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 }),
  );
  const errorOf = (method) => new Promise((resolve) => client[method]({}, resolve));
  expect(await errorOf('Slow')).toMatchObject({ code: 4, details: 'TIMEOUT' });
  expect(await errorOf('Refused')).toMatchObject({ code: 14, details: 'CIRCUIT_OPEN' });
});

it('over a WebSocket the caller gets the code in an exception event', async () => {
  @WebSocketGateway()
  class Gateway {
    @SubscribeMessage('slow')
    @Timeout(5)
    slow(): Promise<string> {
      return never();
    }

    @SubscribeMessage('refused')
    refused() {
      return open();
    }
  }
  const { url } = await listen({ imports: [RetryModule.forRoot()], providers: [Gateway] }, (app) =>
    app.useWebSocketAdapter(new WsAdapter(app)),
  );
  const socket = closeLater(new WebSocket(url.replace('http', 'ws')));
  await once(socket, 'open');
  const answerTo = async (event) => {
    socket.send(JSON.stringify({ event }));
    return JSON.parse(String((await once(socket, 'message'))[0]));
  };
  expect(await answerTo('slow')).toEqual({ event: 'exception', data: TIMED_OUT });
  expect(await answerTo('refused')).toEqual({ event: 'exception', data: REFUSED });
});
