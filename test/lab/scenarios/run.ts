// Runs a scenario's steps inside the guest, printing one line of JSON for each.
async function main() {
  const { STEPS } = await import(`${process.argv[2]}.js`);
  for (const [step, work] of Object.entries(STEPS)) {
    if (!step.match(process.argv[3] ?? '')) continue;
    const started = performance.now();
    try {
      await work();
      console.log(JSON.stringify({ step, passed: true, ms: Math.round(performance.now() - started) }));
    } catch (error) {
      console.log(JSON.stringify({ step, passed: false, error: error.stack }));
    }
  }
}

void main();
