struct Shape {
	virtual ~Shape();
	virtual int sides() const;
};

// describe throws if the shape has no sides.
int describe(const Shape &);
