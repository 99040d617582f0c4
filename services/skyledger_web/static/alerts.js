// Puts each new alert at the top of the overview's table.
const rows = document.getElementById("alerts");
new EventSource(`/api/alerts/stream?after=${rows.dataset.after}`).onmessage = (message) => {
  const alert = JSON.parse(message.data);
  const row = rows.insertRow(0);
  const link = row.insertCell().appendChild(document.createElement("a"));
  link.href = `/objects/${encodeURIComponent(alert.object_id)}`;
  link.textContent = alert.object_id;
  for (const text of [alert.summary, alert.action, "just now"]) row.insertCell().textContent = text;
  while (rows.rows.length > 30) rows.deleteRow(-1);
};
