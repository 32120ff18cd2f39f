// Sphinx's own weights, and a bonus for a heading that matches the query: "no triggers" should lead to that section.
var Scorer = {
  score: ([page, title, anchor, description, score]) => (anchor ? score + 10 : score),
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
