// Calls of methods, for run_test.go. Each method prints its site and a part of its mangled name.
extern "C" int printf(const char *, ...);
extern "C" void qsort(void *, unsigned long, unsigned long, int (*)(const void *, const void *));
#define SAY(name) { printf("%s " name "\n", site); }
#define APART __attribute__((noinline))
#define SITE extern "C" APART void
typedef const char *Site;

struct Shape { virtual void draw(Site) = 0; virtual void move(Site site) SAY("5Shape4move") };
struct Dot : Shape { APART void draw(Site site) override SAY("3Dot4draw") };
struct Box : Shape { APART void draw(Site site) override SAY("3Box4draw") APART void move(Site site) override SAY("3Box4move") };
struct Cube : Box { APART void draw(Site site) override SAY("4Cube4draw") APART void plain(Site site) SAY("4Cube5plain") };

struct Tool;
SITE siteBuilding(Tool *);
struct Tool { Tool() { siteBuilding(this); } APART virtual void use(Site site) SAY("4Tool3use") long weight; };
struct Edge { APART virtual void cut(Site site) SAY("4Edge3cut") };
struct Knife : virtual Tool, Edge { APART void use(Site site) override SAY("5Knife3use") };
struct Lever { virtual void lift(Site) {} };
struct Axe : Lever, Knife { APART void cut(Site site) override SAY("3Axe3cut") APART void use(Site site) override SAY("3Axe3use") };

struct Holder { Shape *shape; };
SITE siteEscaped(Holder *h) { h->shape->draw("siteEscaped"); }
SITE siteSecondSlot(Shape &s) { s.move("siteSecondSlot"); }
SITE siteBuilding(Tool *t) { t->use("siteBuilding"); }
SITE siteSecondBase(Edge *e) { e->cut("siteSecondBase"); }
SITE siteVirtualBase(Knife *k) { static_cast<Tool *>(k)->use("siteVirtualBase"); }
SITE siteMember(Cube *c, void (Cube::*method)(Site)) { (c->*method)("siteMember"); }
struct Inner { Dot dot; };
SITE siteEmbedded(Inner *i) { Shape *volatile s = &i->dot; s->draw("siteEmbedded"); }

int main() {
  Holder shapes[] = {{new Dot}, {new Box}, {new Cube}};
  Knife *knives[] = {new Knife, new Axe};
  auto keep = [](const void *, const void *) { return 0; };
  qsort(shapes, 3, sizeof *shapes, keep);
  qsort(knives, 2, sizeof *knives, keep);
  for (Holder &h : shapes) siteEscaped(&h), siteSecondSlot(*h.shape);
  for (Knife *k : knives) siteSecondBase(k), siteVirtualBase(k);
  Cube cube;
  siteMember(&cube, &Cube::plain);
  siteMember(&cube, &Cube::move);
  siteEmbedded(new Inner);
}
