import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The parts of the core, lowest first. Each may import only those before it. */
const PARTS = [
  'errors',
  'options',
  'logger',
  'time',
  'core',
  'backoff',
  'classify',
  'policies',
  'resistor',
  'fetch',
  'configure',
  'index',
  'internal',
];
const ADAPTERS = ['nest', 'redis', 'bullmq', 'otel'];

const restrict = (files, patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const importDirection = PARTS.map((part, index) => {
  const later = [...PARTS.slice(index + 1), ...ADAPTERS].join('|');
  const inFolder = [{ regex: `^(\\.\\./)+(${later})(/|\\.js$)`, message: `${part} is below that part.` }];
  const atTop = [{ regex: `^\\./(${later})(/|\\.js$)`, message: `${part} is below that part.` }];
  const packages = { regex: '^[^.]', message: 'The core imports no package and no Node module.' };
  return [
    restrict([`lib/${part}/**/*.ts`], [...inFolder, packages]),
    restrict([`lib/${part}.ts`], [...atTop, packages]),
  ];
});

const TIMERS = ['setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval', 'performance'];

export default defineConfig(
  { ignores: ['**/dist', '**/.build', 'coverage', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  { files: ['**/*.{js,mjs,cjs}'], languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: { allowDefaultProject: ['jest.config.ts'] } } },
    rules: {
      // A user's failure is passed on as the same value, whether or not it is an Error.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['lib/**/*.ts', 'sample/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  importDirection,
  restrict(
    ADAPTERS.map((adapter) => `lib/${adapter}/**/*.ts`),
    [
      {
        regex: `^(\\.\\./)+(${[...PARTS.slice(0, -2), ...ADAPTERS].join('|')})(/|\\.js$)`,
        message: 'Adapters reach the core through index.js and internal.js, so that it loads only once.',
      },
    ],
  ),
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/time/clock.ts'],
    rules: {
      'no-restricted-globals': ['error', ...TIMERS.map((name) => ({ name, message: 'Use time/clock.' }))],
    },
  },
  {
    // Tests carry no type annotations, pass wrong values on purpose and fake slow work with bare async methods.
    files: ['test/**/*.ts'],
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/unbound-method': 'off',
    },
  },
  {
    // These import packages that only their own projects install. The compiler checks them there.
    files: ['test/consumers/**/*.ts'],
    extends: [ts.configs.disableTypeChecked],
  },
);
