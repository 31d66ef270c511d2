"""Lets Allotter choose among the products that a ranker has found, and reports generated clicks and orders."""

import math
import random
import uuid
from dataclasses import dataclass

from client import Json, Learner, arguments

GENRES = ["boots", "hats", "scarves", "coats"]
CANDIDATES = 10
COST_PER_CLICK = 0.4
ORDER_CHANCE = 0.1
ORDER_REWARD = 3


@dataclass
class Product:
    id: str
    genre: str
    quality: float
    is_sponsored: bool

    def as_candidate(self) -> Json:
        """The ranker knows roughly how good a product is, and nothing of who is looking."""
        candidate: Json = {"id": self.id, "score": random.gauss(self.quality, 0.3), "features": {"genre": self.genre}}
        return candidate | ({"max_consumption": {"usd": COST_PER_CLICK}} if self.is_sponsored else {})

    def click_chance(self, liked_genres: list[str]) -> float:
        """The learner is not told this."""
        return 1 / (1 + math.exp(3 - 0.7 * self.quality - 2 * (self.genre in liked_genres)))


def retrieve() -> dict[str, Product]:
    """Stands in for a search of a million products."""
    products = {}
    for number in random.sample(range(1_000_000), CANDIDATES):
        own = random.Random(number)
        products[f"sku-{number}"] = Product(f"sku-{number}", own.choice(GENRES), own.gauss(0, 1), own.random() < 0.2)
    return products


def main() -> None:
    given = arguments(__doc__)
    offers = Learner(given.tenant, "offers")
    offers.configure({"kind": "budgeted", "period": "day", "budgets": {"usd": 150}, "exploration_floor": 0.05})

    expected = {"Allotter": 0.0, "the ranker alone": 0.0}
    for _ in range(given.count):
        view, liked, products = str(uuid.uuid4()), random.sample(GENRES, 1), retrieve()
        candidates = [product.as_candidate() for product in products.values()]
        top = max(candidates, key=lambda candidate: candidate["score"])
        expected["the ranker alone"] += products[top["id"]].click_chance(liked)
        for assignment in offers.arrive(view, features={"likes": liked}, candidates=candidates)["assignments"]:
            product = products[assignment["option"]]
            expected["Allotter"] += product.click_chance(liked)
            clicks = int(random.random() < product.click_chance(liked))
            # A miss is worth reporting too: it frees what the decision reserved of the budget.
            offers.report(view, reward=clicks, consumption={"usd": COST_PER_CLICK * clicks * product.is_sponsored})
            if clicks and random.random() < ORDER_CHANCE:
                offers.report(view, event=f"order-{view}", reward=ORDER_REWARD)
    for name, total in expected.items():
        print(f"expected click rate with {name}: {total / max(given.count, 1):.1%}")


if __name__ == "__main__":
    main()
