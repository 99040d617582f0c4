// Reads pages and data from the server.

async function reply(address) {
  // The origin has no user name or password in it, which `fetch` would refuse.
  const answer = await fetch(new URL(address, location.origin + location.pathname));
  if (!answer.ok) throw new Error(`The server answered with status ${answer.status}.`);
  return answer;
}

export async function fetchPage(address) {
  return new DOMParser().parseFromString(await (await reply(address)).text(), "text/html");
}

// Returns the JSON of a chart or a globe, which is either inside it or at an address.
export async function dataOf(element) {
  const { source } = element.dataset;
  return source ? (await reply(source)).json() : JSON.parse(element.firstElementChild.textContent);
}
