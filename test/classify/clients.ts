import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import got from 'got';

/** Real clients, each as a GET that reads the whole body and makes no retry of its own. */
export const clients = {
  fetch: (url, signal?) => fetch(url, { signal }).then((response) => response.text()),
  'node:http': (url, signal?) =>
    new Promise((resolve, reject) => {
      const { get } = url.startsWith('https:') ? https : http;
      get(url, { signal }, (response) => resolve(text(response))).on('error', reject);
    }),
  axios: (url, signal?) => axios.get(url, { signal, proxy: false }),
  'axios over fetch': (url, signal?) => axios.get(url, { signal, adapter: 'fetch' }),
  got: (url, signal?) => got(url, { signal, retry: { limit: 0 } }),
};

/** What `request` fails with at a loopback server whose certificate nobody vouches for. */
export async function certificateFailure(request: (url: string) => Promise<unknown>) {
  const server = https.createServer(selfSigned(), (_, response) => response.end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await request(`https://127.0.0.1:${(server.address() as AddressInfo).port}/`).then(
      () => Promise.reject(new Error('The certificate was accepted')),
      (error) => error,
    );
  } finally {
    server.close().closeAllConnections();
  }
}

/** The smallest X.509 certificate, made here so that the tests need neither openssl nor a stored key. */
function selfSigned() {
  const der = (tag: number, ...parts: Buffer[]) => {
    const body = Buffer.concat(parts);
    return Buffer.from([tag, ...(body.length < 128 ? [] : [0x81]), body.length, ...body]);
  };
  const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
  const ed25519 = sequence(der(0x06, Buffer.from([43, 101, 112])));
  const commonName = der(0x06, Buffer.from([85, 4, 3]));
  const name = sequence(der(0x31, sequence(commonName, der(0x0c, Buffer.from('t')))));
  const validity = sequence(...['200101000000Z', '491231000000Z'].map((at) => der(0x17, Buffer.from(at))));

  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const body = sequence(der(0x02, Buffer.from([1])), ed25519, name, validity, name, subjectKey);
  const certificate = sequence(body, ed25519, der(0x03, Buffer.from([0]), sign(null, body, privateKey)));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    cert: `-----BEGIN CERTIFICATE-----\n${certificate.toString('base64')}\n-----END CERTIFICATE-----\n`,
  };
}
