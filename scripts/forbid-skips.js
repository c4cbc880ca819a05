/** A Jest reporter that fails the run if any test was skipped, which `it.only` also causes. */
export default class ForbidSkips {
  #error;

  onRunComplete(_contexts, { testResults }) {
    const skipped = testResults
      .flatMap((file) => file.testResults)
      .filter(({ status }) => status !== 'passed' && status !== 'failed');
    if (skipped.length === 0) return;
    this.#error = new Error(
      `These tests did not run:\n${skipped.map(({ fullName }) => `  ${fullName}`).join('\n')}`,
    );
    console.error(this.#error.message);
  }

  getLastError() {
    return this.#error;
  }
}
