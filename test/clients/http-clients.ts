// Real clients, each with its endpoint and dummy credentials set, and its own retries switched off.

import { createOpenAI } from '@ai-sdk/openai';
import Anthropic from '@anthropic-ai/sdk';
import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
import { Octokit } from '@octokit/core';
import { LogLevel, WebClient } from '@slack/web-api';
import { generateText } from 'ai';
import ky from 'ky';
import OpenAI from 'openai';
import Stripe from 'stripe';

export const CHAT = { model: 'test', messages: [{ role: 'user' as const, content: 'Hello' }] };

export const openai = (url: string, options = {}) =>
  new OpenAI({ baseURL: url, apiKey: 'dummy', maxRetries: 0, ...options });

export const anthropic = (url: string, options = {}) =>
  new Anthropic({ baseURL: url, apiKey: 'dummy', authToken: null, maxRetries: 0, ...options });

export const octokit = (url: string, request = {}) =>
  new Octokit({ baseUrl: url.slice(0, -1), auth: 'dummy', request });

export const aiModel = (url: string) => createOpenAI({ baseURL: url, apiKey: 'dummy' }).chat('test');

export function stripe(url: string) {
  const { hostname: host, port } = new URL(url);
  return new Stripe('sk_test_dummy', {
    host,
    port,
    protocol: 'http',
    maxNetworkRetries: 0,
    telemetry: false,
  });
}

function dynamo(url: string, abortSignal?: AbortSignal) {
  const client = new DynamoDBClient({
    endpoint: url,
    region: 'us-east-1',
    credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
    // The mode 'auto' would ask the instance's metadata service.
    defaultsMode: 'standard',
    maxAttempts: 1,
  });
  const command = new GetItemCommand({ TableName: 'test', Key: { id: { S: '1' } } });
  return client.send(command, { abortSignal }).finally(() => client.destroy());
}

const slack = (slackApiUrl: string) =>
  new WebClient('dummy', {
    slackApiUrl,
    retryConfig: { retries: 0 },
    rejectRateLimitedCalls: true,
    logLevel: LogLevel.ERROR,
  });

/** One request of each client. Those with a second parameter take a signal. */
export const requests: Record<string, (url: string, signal?: AbortSignal) => Promise<unknown>> = {
  stripe: (url) => stripe(url).customers.retrieve('cus_1'),
  openai: (url, signal) => openai(url).chat.completions.create(CHAT, { signal }),
  anthropic: (url, signal) => anthropic(url).messages.create({ ...CHAT, max_tokens: 1 }, { signal }),
  ai: (url, abortSignal) =>
    generateText({ model: aiModel(url), prompt: 'Hello', maxRetries: 0, abortSignal }),
  dynamodb: dynamo,
  octokit: (url, signal) => octokit(url).request('GET /repos/a/b', { request: { signal } }),
  slack: (url) => slack(url).chat.postMessage({ channel: 'C1', text: 'Hello' }),
  ky: (url, signal) => ky(url, { retry: 0, signal }).json(),
};
