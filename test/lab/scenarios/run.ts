// Runs a scenario's steps inside the guest, printing one line of JSON for each.
async function main() {
  const { STEPS } = await import(`${process.argv[2]}.js`);
  for (const [step, work] of Object.entries(STEPS)) {
    try {
      await work();
      console.log(JSON.stringify({ step, passed: true }));
    } catch (error) {
      console.log(JSON.stringify({ step, passed: false, error: error.stack }));
    }
  }
}

void main();
